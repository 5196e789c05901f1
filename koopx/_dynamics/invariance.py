"""Refuse a system that does not keep its measure, as a few steps of a few thousand points show."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._dynamics import stationarity
from koopx._errors import KoopxError
from koopx._expressions.parser import quoted
from koopx._space.domain import Domain
from koopx._space.torus import WITNESSES, UnitMap

WIDEN = "If the box cuts the region, widen 'domain' until it holds all of it."
OTHER_MEASURES = (
    "If it is dissipative or not invertible, use 'measure: attractor' and remove n. If it "
    "preserves a known density, give that as 'measure: {weight: ...}'."
)
_POINTS, _STEPS = 4096, 4
#: A steady flow's step can be short, so it takes more, and its region has to hold for all.
_STEADY_STEPS = 8
#: Some points are also put this near to each wall, in units of the box, where a slow leak shows.
_NEAR_WALL, _POINTS_AT_WALL = 1e-6, 1024
#: A drift of this size in a few steps is no error of integration.
_MOST_DRIFT = 0.02
#: A conserved quantity jumps if it changes by this share of its scale, at this share of the points.
_JUMP, _JUMPING = 0.01, 0.002
#: The distance over which that scale is measured, as a share of the points' spread.
_NEARBY = 1e-3


class Leeway(NamedTuple):
    """What errors of integration or interpolation can explain."""

    #: Beyond a wall, in units of the box.
    distance: float
    #: Of the points, which end up outside the region.
    share: float


FOR_FORMULAS, FOR_DATA = Leeway(2e-4, 1e-3), Leeway(0.02, 0.03)


class Trial(NamedTuple):
    transform: UnitMap
    domain: Domain
    subject: str
    leeway: Leeway
    steady: bool

    def run(self) -> tuple[Real, Real]:
        """Refuse if points leave. Otherwise return them before and after the steps."""
        starts = self.domain.random_points(_POINTS)
        if self.domain.typical is None:
            self._require_walls_hold(beside := self._beside_walls(), self.transform(beside))
        points, staying = starts.copy(), np.ones(starts.shape[1], bool)
        crossed = ~staying
        for number in range(_STEADY_STEPS if self.steady else _STEPS):
            images = self.transform(points[:, staying])
            if not number:
                self._require_walls_hold(starts, images)
            crossed[staying] |= np.any(np.abs(images - 0.5) > 0.5 + self.leeway.distance, axis=0)
            points[:, staying] = self.domain.wrapped(images)
            staying &= self.domain.contains(points)
            if self.steady or not number:
                self._require_region_holds(starts, points, ~staying, crossed)
            if not staying.any():
                break
        return starts, points

    def require_stationary(self, starts: Real, ends: Real) -> None:
        centre, spread = starts.mean(axis=1)[:, None], starts.std(axis=1)[:, None] + 1e-300
        sums = stationarity.change_sums((starts - centre) / spread, (ends - centre) / spread)
        if (drift := stationarity.largest_drift(sums, self.domain.labels)).size > _MOST_DRIFT:
            raise KoopxError(
                f"{self.subject} does not preserve volume: after a few steps from evenly spread "
                f"points, {stationarity.describe(drift)}. Look for a jump or a periodic boundary "
                f"that points cross faster on one side than on the other. {OTHER_MEASURES}"
            )

    def _beside_walls(self) -> Real:
        probes = self.domain.probes(_POINTS_AT_WALL)
        at_wall = np.where(probes < 0.5, _NEAR_WALL, 1 - _NEAR_WALL)
        moved = np.eye(self.domain.dimension, dtype=bool)[self.domain.walls]
        points = np.hstack([np.where(axis[:, None], at_wall, probes) for axis in moved] or [probes])
        return np.hstack([probes[:, :1], points[:, self.domain.contains(points) & moved.any()]])

    def _require_walls_hold(self, points: Real, images: Real) -> None:
        domain = self.domain
        for axis in np.flatnonzero(np.not_equal(domain.walls, domain.open_axes)).tolist():
            beyond = np.abs(images[axis] - 0.5) - 0.5
            if np.count_nonzero(beyond > self.leeway.distance) < WITNESSES:
                continue
            point, image = points[:, beyond.argmax()], images[:, beyond.argmax()]
            wall = "wall" if domain.typical is None else "end of the box"
            raise KoopxError(
                f"{self.subject} carries points through the {wall} at {domain.labels[axis]} = "
                f"{domain.bounds[axis][int(image[axis] > 1)]:g}: it takes "
                f"{domain.describe(point)} to {domain.describe(image)}. " + wall_remedy(domain)
            )

    def _require_region_holds(
        self, starts: Real, points: Real, left: NDArray[np.bool_], crossed: NDArray[np.bool_]
    ) -> None:
        domain, first = self.domain, left.argmax()
        if not domain.region or left.sum() < max(WITNESSES, self.leeway.share * left.size):
            return
        remedy = (
            f"On the way it is wrapped round the box. {WIDEN}"
            if crossed[left].all()
            else "Bound it by a conserved quantity."
            + " If a map's steps cross the box's ends on the way, add 'boundary: wall'."
            * (not any(domain.walls))
        )
        raise KoopxError(
            f"The region {quoted(domain.region.condition.text)} is not invariant: "
            f"{left.mean():.1%} of its points leave it, such as "
            f"{domain.describe(starts[:, first])}, which reaches "
            f"{domain.describe(points[:, first])}. {remedy}"
        )


def wall_remedy(domain: Domain) -> str:
    if domain.typical is not None:
        return (
            "If the box cuts the measure, widen 'domain'. If the box holds a part whose orbits "
            "escape, narrow it, or leave that part out with an inequality in 'region'. If the "
            "axis is an angle, give it 'boundary: periodic'."
        )
    return (
        WIDEN
        if domain.region
        else "Choose a domain that it keeps, or an invariant 'region' inside, or "
        "'region: trapped' with 'method: orbits'. For a dissipative system, use "
        "'measure: attractor'."
    )


def variation_scale(quantity: Callable[[Real], Real], points: Real) -> float:
    """Return how much a quantity would vary over the points' spread, at its typical slope."""
    steps = np.random.default_rng(0).normal(size=points.shape) * points.std(axis=1)[:, None]
    rises = np.abs(quantity(points + _NEARBY * steps) - quantity(points))
    rises = np.sort(np.nan_to_num(rises))
    return float(rises[: max(int(0.95 * rises.size), 1)].mean() / _NEARBY) or np.inf


def conservation_warnings(
    quantity: Callable[[Real], Real], transform: UnitMap, domain: Domain, subject: str
) -> Iterator[str]:
    """A jump in a Hamiltonian is a force that its derivative does not show."""
    starts = domain.probes(_POINTS // 2)
    images = transform(starts)
    inside = np.all(np.abs(images - 0.5) <= 0.5, axis=0)
    before, after = (quantity(domain.from_unit(each)) for each in (starts, images))
    changes = np.where(inside, np.nan_to_num(np.abs(after - before)), 0)
    jumps = changes > _JUMP * variation_scale(quantity, domain.from_unit(starts))
    if jumps.sum() >= max(WITNESSES, _JUMPING * jumps.size):
        worst = changes.argmax()
        yield (
            f"{subject} does not conserve its own Hamiltonian or stream function: that changes by "
            f"{changes[worst]:.3g} from {domain.describe(starts[:, worst])} to "
            f"{domain.describe(images[:, worst])}. koopx follows its derivatives, which do not "
            "show a jump. Smooth the jump, as with tanh."
        )


def extended(transform: UnitMap, domain: Domain) -> UnitMap:
    """Continue a region's map by the identity, so that tests for the whole box serve."""

    def on_box(points: Real) -> Real:
        images, inside = points.copy(), domain.contains(points)
        if inside.any():
            images[:, inside] = transform(points[:, inside])
        return images

    return on_box if domain.region else transform

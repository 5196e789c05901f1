"""Refuse a system that carries points through a wall, or out of its region."""

from typing import NamedTuple

import numpy as np

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._expressions.parser import quoted
from koopx._space.domain import Domain
from koopx._space.torus import WITNESSES, UnitMap

_PROBES = 8192
#: Probes are also put this near to each wall, in units of the box, where a slow leak shows.
_NEAR_WALL = 1e-6
_WIDEN = "If the box cuts the region, widen 'domain' until it holds all of it."


class Leeway(NamedTuple):
    """What errors of integration or interpolation can explain."""

    #: Beyond a wall, in units of the box.
    distance: float
    #: Of the points, which end up outside the region.
    share: float


FOR_FORMULAS, FOR_DATA = Leeway(2e-4, 1e-3), Leeway(0.02, 0.03)


def require_confined(
    transform: UnitMap, domain: Domain, subject: str, leeway: Leeway, steps: int = 1
) -> None:
    """A map that moves points only a little needs several ``steps`` to show a leak."""
    probes = domain.probes(_PROBES)
    for axis in np.flatnonzero(domain.walls).tolist():
        beside = probes[:, : _PROBES // 8].copy()
        beside[axis] = np.where(beside[axis] < 0.5, _NEAR_WALL, 1 - _NEAR_WALL)
        points = np.hstack([probes, beside[:, domain.contains(beside)]])
        beyond = np.abs(transform(points)[axis] - 0.5) - 0.5
        if np.count_nonzero(beyond > leeway.distance) >= WITNESSES:
            worst = points[:, [beyond.argmax()]]
            image = transform(worst)[:, 0]
            remedy = (
                _WIDEN
                if domain.region
                else (
                    "Choose a domain that it keeps, or an invariant 'region' inside, or "
                    "'region: trapped' with 'method: orbits'."
                )
            )
            raise KoopxError(
                f"{subject} carries points through the wall at {domain.labels[axis]} = "
                f"{domain.bounds[axis][int(image[axis] > 1)]:g}: it takes "
                f"{domain.describe(worst[:, 0])} to {domain.describe(image)}. {remedy}"
            )
    if domain.region is None:
        return
    points, staying = probes.copy(), np.ones(probes.shape[1], bool)
    crossed = ~staying
    for _ in range(steps):
        images = transform(points[:, staying])
        crossed[staying] |= np.any(np.abs(images - 0.5) > 0.5 + leeway.distance, axis=0)
        points[:, staying] = domain.wrapped(images)
        staying &= domain.contains(points)
        if (left := np.flatnonzero(~staying)).size >= max(WITNESSES, leeway.share * staying.size):
            remedy = (
                f"On the way it is wrapped round the box. {_WIDEN}"
                if crossed[left].all()
                else (
                    "Bound it by a conserved quantity. If a map's steps cross the box's ends on "
                    "the way, add 'boundary: wall'."
                )
            )
            raise KoopxError(
                f"The region {quoted(domain.region.condition.text)} is not invariant: "
                f"{left.size / staying.size:.1%} of its points leave it, such as "
                f"{domain.describe(probes[:, left[0]])}, which reaches "
                f"{domain.describe(points[:, left[0]])}. {remedy}"
            )


def extended(transform: UnitMap, domain: Domain) -> UnitMap:
    """Continue a region's map by the identity, so that tests for the whole box serve."""

    def on_box(points: Real) -> Real:
        images, inside = points.copy(), domain.contains(points)
        if inside.any():
            images[:, inside] = transform(points[:, inside])
        return images

    return on_box if domain.region else transform

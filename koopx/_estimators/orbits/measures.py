"""Invariant measures. Each draws points, and says where they may be."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.survival import Survival, choose_horizon, least_horizon
from koopx._estimators.orbits.swarm import Swarm
from koopx._space.distribution import Distribution
from koopx._space.torus import scattered_points

_OFFBEAT_STEPS = 256


class Losses(NamedTuple):
    """Starts that diverged or left: soon, as many may, and late, which casts doubt on the rest."""

    early: int = 0
    late: int = 0


class InvariantMeasure:
    """By itself it is volume on the whole box."""

    #: What the points that it keeps do, for messages. None if it keeps the whole box.
    kept: str | None = None
    #: Orbits count only if they stay in the box for so many steps.
    horizon: int = 0
    #: Whether orbits reach it only after a burn-in.
    settles = False
    #: What to say if the orbits show that it is not invariant, and from what size on to refuse.
    verdict = (
        "The system does not preserve the uniform measure on its state space. Check 'domain', "
        "'boundary' and 'region'. If it dissipates, use 'measure: attractor'."
    )
    fatal = 0.25

    @property
    def extra_axes(self) -> int:
        """How many more numbers than coordinates a draw takes."""
        return 0

    @property
    def burn_in(self) -> int:
        return 0

    def contains(self, points: Real) -> NDArray[np.bool_]:
        """Tell where its orbits may be."""
        return np.ones(points.shape[1], bool)

    def may_start(self, points: Real) -> NDArray[np.bool_]:
        """Tell the same more sharply, if that takes no long orbits."""
        return self.contains(points)

    def draw(self, motion: Motion, unit: Real, rng: np.random.Generator) -> tuple[Swarm, Losses]:
        """Take even points of the unit box."""
        points = motion.box.from_unit(unit)
        return Swarm.at(motion, points[:, self.contains(points)], rng), Losses()

    def dropped(self, swarm: Swarm) -> NDArray[np.bool_]:
        """Tell which orbits no longer count. Any other that goes astray is an error."""
        return np.zeros(len(swarm), bool)

    def completed(self, points: Real, axis: int | None) -> Real:
        """Fill in the coordinate that a plane leaves to the measure."""
        return points

    def share_of_box(self, kept: float) -> float:
        """Take the share of the draws that gave orbits."""
        return kept

    def known_pilot(self) -> tuple[Real, float] | None:
        """Return typical points and the share of the draws that count, if it has them."""
        return None

    def surroundings(self, pilot: Real) -> Real:
        """Return points over which quantities vary enough to set their scale."""
        return pilot

    def for_orbits_of(self, steps: int) -> Self:
        return self

    def fitted(self, pilot: Swarm) -> tuple[Self, Swarm, Survival | None]:
        """Choose by a few orbits what the user has left open. Return those that still count."""
        return self, pilot, None


@dataclass(frozen=True)
class Volume(InvariantMeasure):
    """On a region of the box."""

    #: Takes one array for each axis.
    region: Callable[[list[Real]], NDArray[np.bool_]]
    kept = "lie in the region"

    def contains(self, points: Real) -> NDArray[np.bool_]:
        return self.region(list(points))


@dataclass(frozen=True)
class Weighted(InvariantMeasure):
    """A weight, a level set, or both."""

    distribution: Distribution
    kept = "have any weight"
    fatal = 0.02

    @property
    def extra_axes(self) -> int:
        return 1

    @property
    def verdict(self) -> str:  # type: ignore[override]
        return (
            f"The system does not preserve {self.distribution.subject}. Check it, and 'domain' and "
            "'boundary'. If the system dissipates, use 'measure: attractor'."
        )

    def contains(self, points: Real) -> NDArray[np.bool_]:
        domain = self.distribution.domain
        return domain.contains(domain.to_unit(points))

    def may_start(self, points: Real) -> NDArray[np.bool_]:
        inside, weight = (
            self.contains(points) & ~np.isnan(points).any(axis=0),
            self.distribution.weight,
        )
        return inside & (weight.logarithm(points) > -np.inf) if weight else inside

    def draw(self, motion: Motion, unit: Real, rng: np.random.Generator) -> tuple[Swarm, Losses]:
        return Swarm.at(motion, self.distribution.draw(unit), rng), Losses()

    def completed(self, points: Real, axis: int | None) -> Real:
        if axis is None or (level_set := self.distribution.level_set) is None:
            return points
        ends = self.distribution.domain.bounds[axis]
        return level_set.largest_roots(points, axis, ends, self.contains)

    def share_of_box(self, kept: float) -> float:
        if self.distribution.level_set:
            return 0.0
        domain = self.distribution.domain
        return float(domain.contains(scattered_points(domain.dimension, 2**16)).mean())


@dataclass(frozen=True)
class TrappedSet(InvariantMeasure):
    """Volume, on the points that stay in the box."""

    #: The horizon that the user has asked for.
    asked: int | None = None
    #: A steady flow's motion over another time, which shows orbits that leave between the steps.
    offbeat: Motion | None = None
    horizon: int = 0
    kept = "stay in the box"

    def may_start(self, points: Real) -> NDArray[np.bool_]:
        if self.offbeat is None:
            return self.contains(points)
        swarm = Swarm.at(self.offbeat, points, np.random.default_rng(0))
        return swarm.lifetimes(_OFFBEAT_STEPS) == _OFFBEAT_STEPS

    def draw(self, motion: Motion, unit: Real, rng: np.random.Generator) -> tuple[Swarm, Losses]:
        points = motion.box.from_unit(unit)
        swarm = Swarm.at(motion, points, rng)[self.may_start(points)]
        lifetimes = swarm.lifetimes(self.horizon)
        late = np.count_nonzero(lifetimes == self.horizon // 2)
        return swarm[lifetimes == self.horizon], Losses(0, int(late))

    def dropped(self, swarm: Swarm) -> NDArray[np.bool_]:
        return swarm.has_left

    def for_orbits_of(self, steps: int) -> Self:
        """An orbit has to stay at least while it is recorded."""
        return replace(self, horizon=max(self.asked, steps) if self.asked else least_horizon(steps))

    def fitted(self, pilot: Swarm) -> tuple[Self, Swarm, Survival]:
        survival, lasting = choose_horizon(pilot, self.horizon, is_fixed=bool(self.asked))
        return replace(self, horizon=survival.horizon), lasting, survival

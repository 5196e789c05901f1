"""Invariant measures. Each draws points, and says where they may be."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.survival import Survival, choose_horizon, least_horizon
from koopx._estimators.orbits.swarm import Swarm

_OFFBEAT_STEPS = 256


class InvariantMeasure:
    """By itself it is volume on the whole box."""

    #: What the points that it keeps do, for messages. None if it keeps the whole box.
    kept: str | None = None
    #: Orbits count only if they stay in the box for so many steps.
    horizon: int = 0

    def contains(self, points: Real) -> NDArray[np.bool_]:
        """Tell where its orbits may be."""
        return np.ones(points.shape[1], bool)

    def may_start(self, points: Real) -> NDArray[np.bool_]:
        """Tell the same more sharply, if that takes no long orbits."""
        return self.contains(points)

    def draw(self, motion: Motion, unit: Real, rng: np.random.Generator) -> tuple[Swarm, int]:
        """Take even points of the unit box. Return orbits, and how many were lost only late."""
        points = motion.box.from_unit(unit)
        return Swarm.at(motion, points[:, self.contains(points)], rng), 0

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

    def draw(self, motion: Motion, unit: Real, rng: np.random.Generator) -> tuple[Swarm, int]:
        points = motion.box.from_unit(unit)
        swarm = Swarm.at(motion, points, rng)[self.may_start(points)]
        lifetimes = swarm.lifetimes(self.horizon)
        late = np.count_nonzero(lifetimes == self.horizon // 2)
        return swarm[lifetimes == self.horizon], int(late)

    def for_orbits_of(self, steps: int) -> Self:
        """An orbit has to stay at least while it is recorded."""
        return replace(self, horizon=max(self.asked, steps) if self.asked else least_horizon(steps))

    def fitted(self, pilot: Swarm) -> tuple[Self, Swarm, Survival]:
        survival, lasting = choose_horizon(pilot, self.horizon, is_fixed=bool(self.asked))
        return replace(self, horizon=survival.horizon), lasting, survival

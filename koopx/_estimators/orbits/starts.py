"""Where orbits start: on scrambled Sobol points, from which the measure draws."""

from dataclasses import dataclass

import numpy as np

from koopx._errors import KoopxError
from koopx._estimators.orbits.measures import InvariantMeasure, Losses
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.swarm import Swarm
from koopx._space.sobol import BITS, sobol_points

#: A pilot of this many points finds a region's share to 6% or better.
_PILOT, _SMALLEST_PILOT = 256, 32
#: An error in the pilot's mean adds noise, so it takes more points when none must be followed.
_CHEAP_PILOT = 8192
#: A region that so many points do not fill the pilot from is too small to be sampled.
_MOST_TRIED = 2**20


@dataclass(frozen=True)
class Starts:
    motion: Motion
    measure: InvariantMeasure
    seed: int
    #: Steps that the user wants discarded, from a measure that needs no burn-in.
    discarded: int = 0

    @property
    def axes(self) -> int:
        return self.motion.box.dimension + self.measure.extra_axes

    def draw(self, group: int, first: int, count: int) -> tuple[Swarm, Losses]:
        """Return the orbits that count from a slice of a group's sequence."""
        unit = sobol_points(self.axes, first, count, np.random.default_rng([self.seed, 1, group]))
        rng = np.random.default_rng([self.seed, 2, group, first])
        unit += rng.random(unit.shape) / 2**BITS  # The bits that they lack.
        starts, losses = self.measure.draw(self.motion, unit, rng)
        if not self.discarded:
            return starts, losses
        (swarm := starts[:]).advance(self.discarded)
        swarm.require_confined(starts, self.discarded)
        return swarm, losses

    def pilot(self) -> tuple[Swarm, float]:
        """Return some orbits that count, and roughly their share of the box."""
        rng, dimension = np.random.default_rng([self.seed, 0]), self.motion.box.dimension
        if known := self.measure.known_pilot():
            return Swarm.at(self.motion, known[0], rng), known[1]
        points, tried = np.empty((dimension, 0)), 0
        while points.shape[1] < (_PILOT if tried < _MOST_TRIED else _SMALLEST_PILOT):
            if tried >= _MOST_TRIED:
                raise KoopxError(
                    f"Only {points.shape[1]} of {tried:,} points {self.measure.kept}. "
                    "Check the region, or fit the domain more closely round it."
                )
            more = max(tried, _PILOT if self.measure.horizon else _CHEAP_PILOT)
            admitted, _ = self.measure.draw(self.motion, rng.random((self.axes, more)), rng)
            points, tried = np.hstack([points, admitted.points]), tried + more
        return Swarm.at(self.motion, points, rng), points.shape[1] / tried

"""Where orbits start: on scrambled Sobol points, of which a region keeps its share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.swarm import Swarm
from koopx._machine.imports import importing

#: Takes points (m, k), and tells which are in the region.
Inside = Callable[[Real], NDArray[np.bool_]]

#: Sobol points have this many bits, which limits their number. The rest are drawn at random.
SOBOL_BITS = 30
#: A pilot of this many points finds a region's share to 6% or better.
_PILOT, _SMALLEST_PILOT = 256, 32
_OFFBEAT_STEPS = 256
#: An error in the pilot's mean adds noise, so it takes more points when none must be followed.
_CHEAP_PILOT = 8192
#: A region that so many points do not fill the pilot from is too small to be sampled.
_MOST_TRIED = 2**20


@dataclass(frozen=True)
class Starts:
    motion: Motion
    inside: Inside | None
    #: Orbits count only if they stay in the box for so many steps.
    trapped_for: int
    seed: int
    #: A steady flow's motion over another time, which shows orbits that leave between the steps.
    offbeat: Motion | None = None

    def draw(self, group: int, first: int, count: int) -> tuple[Swarm, int]:
        """Return the orbits that count from a slice of a group's sequence, and the late escapes."""
        scrambling = np.random.default_rng([self.seed, 1, group])
        # Slow to import. Its tables load on first use, which in some releases is not thread-safe.
        with importing:
            from scipy.stats import qmc

            sequence = qmc.Sobol(self.motion.box.dimension, bits=SOBOL_BITS, seed=scrambling)
        # A single point first, or SciPy warns of counts that are not powers of two.
        head = sequence.fast_forward(first).random(1) if first else sequence.random(1)
        unit = np.vstack([head, sequence.random(count - 1)]).T
        rng = np.random.default_rng([self.seed, 2, group, first])
        return self._admit(unit + rng.random(unit.shape) / 2**SOBOL_BITS, rng)

    def pilot(self) -> tuple[Swarm, float]:
        """Return some orbits that count, and roughly their share of the box."""
        rng, dimension = np.random.default_rng([self.seed, 0]), self.motion.box.dimension
        points, tried = np.empty((dimension, 0)), 0
        while points.shape[1] < (_PILOT if tried < _MOST_TRIED else _SMALLEST_PILOT):
            if tried >= _MOST_TRIED:
                raise KoopxError(
                    f"Only {points.shape[1]} of {tried:,} points "
                    f"{'stay in the box' if self.trapped_for else 'lie in the region'}. "
                    "Check the region, or fit the domain more closely round it."
                )
            more = max(tried, _PILOT if self.trapped_for else _CHEAP_PILOT)
            admitted, _ = self._admit(rng.random((dimension, more)), rng)
            points, tried = np.hstack([points, admitted.points]), tried + more
        return Swarm.at(self.motion, points, rng), points.shape[1] / tried

    def stays_between_steps(self, points: Real) -> NDArray[np.bool_]:
        if not (self.offbeat and self.trapped_for):
            return np.ones(points.shape[1], bool)
        swarm = Swarm.at(self.offbeat, points, np.random.default_rng(0))
        return swarm.lifetimes(_OFFBEAT_STEPS) == _OFFBEAT_STEPS

    def _admit(self, unit: Real, rng: np.random.Generator) -> tuple[Swarm, int]:
        points = self.motion.box.from_unit(unit)
        if self.inside:
            points = points[:, np.asarray(self.inside(points), bool).reshape(-1)]
        swarm = Swarm.at(self.motion, points, rng)
        if not self.trapped_for:
            return swarm, 0
        swarm = swarm[self.stays_between_steps(points)]
        lifetimes = swarm.lifetimes(self.trapped_for)
        late = np.count_nonzero(lifetimes == self.trapped_for // 2)
        return swarm[lifetimes == self.trapped_for], int(late)

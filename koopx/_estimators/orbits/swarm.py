"""Orbits that advance together."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._estimators.orbits.loops import Bits, follow, settle
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.observers import Observers
from koopx._expressions.compiled.assembly import Routine
from koopx._expressions.compiled.machine import LANES

Samples = NDArray[np.complex64]

#: Orbits for each call of a Python function, which is enough to hide the call.
_WIDE_BLOCK = 4096
#: Integration and interpolation may carry a point this many widths through a wall. It is put back.
_LEAK = 1e-2
#: Where leaving is expected, only rounding and dither are forgiven.
_ROUNDING = 1e-9
#: Most orbits that leave do so at once, so the first look comes early.
_FIRST_LOOK = 8


def block_width(motion: Motion, observers: Observers) -> int:
    """Return how many orbits are best recorded at once."""
    return LANES if isinstance(motion.move, Routine) and observers.routine else _WIDE_BLOCK


@dataclass
class Swarm:
    motion: Motion
    points: Real
    #: The state of each orbit's own dither, so that no orbit depends on its company.
    noise: Bits
    overshoot: Real

    @classmethod
    def at(cls, motion: Motion, points: Real, rng: np.random.Generator) -> Self:
        count = points.shape[1]
        noise = rng.integers(1, 2**63, (count,))
        return cls(motion, np.array(points, np.float64, order="C"), noise, np.zeros(count))

    def __len__(self) -> int:
        return self.noise.size

    def __getitem__(self, which: slice | NDArray[Any]) -> "Swarm":
        """Return a copy of some of the orbits."""
        points, noise = self.points[:, which].copy(), self.noise[which].copy()
        return Swarm(self.motion, points, noise, self.overshoot[which].copy())

    @property
    def has_left(self) -> NDArray[np.bool_]:
        return ~(self.overshoot <= _ROUNDING)

    def record(self, observers: Observers, samples: Samples) -> None:
        """Advance, and fill the samples (observable, step, orbit)."""
        move, observe, box = self.motion.move, observers.routine, self.motion.box
        limits = np.array([box.low, box.width, box.walls], np.float64)
        if isinstance(move, Routine) and observe and len(self) <= LANES:
            r = max(move, observe, key=lambda routine: routine.register_count).registers()
            front = r[: box.dimension * LANES].reshape(-1, LANES)[:, : len(self)]
            front[:] = self.points
            state = (LANES, limits, self.noise, self.overshoot)
            singles = samples.view(np.float32)
            follow(move.arrays, observe.arrays, r, *state, 1 / observers.spreads, singles)
            self.points[:] = front
            return
        for step in range(samples.shape[1]):
            with np.errstate(all="ignore"):  # What is not finite is reported afterwards.
                samples[:, step] = observers(self.points)
                self.points[:] = move(self.points)
            settle(self.points.reshape(-1), len(self), limits, self.noise, self.overshoot)

    def survivors(self, steps: int) -> "Swarm":
        """Return, still at their starts, the orbits that stay in the box for so many steps."""
        nothing = Observers.fitted([], self.points)
        width = block_width(self.motion, nothing)
        alive, ahead, done = np.arange(len(self)), self[:], 0
        while done < steps and alive.size:
            more = min(max(done, _FIRST_LOOK), steps - done)
            for first in range(0, alive.size, width):
                which = alive[first : first + width]
                block = ahead[which]
                block.record(nothing, np.empty((0, more, len(block)), np.complex64))
                ahead.points[:, which], ahead.noise[which] = block.points, block.noise
                ahead.overshoot[which] = block.overshoot
            alive, done = np.flatnonzero(~ahead.has_left), done + more
        return self[alive]

    def require_confined(self, starts: Real) -> None:
        if (self.overshoot <= _LEAK).all():
            return
        worst = self.overshoot.argmax()
        orbit = f"The orbit from ({', '.join(f'{x:.6g}' for x in starts[:, worst])})"
        if not np.isfinite(self.overshoot[worst]):
            raise KoopxError(
                f"{orbit} reaches values that are not finite. Define the system in the whole box."
            )
        raise KoopxError(
            f"{orbit} leaves through a wall. Give an invariant region, or 'region: trapped'."
        )

"""Orbits that advance together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Integers, Real
from koopx._errors import KoopxError
from koopx._estimators.orbits.loops import Bits, follow, settle
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.observers import Observers
from koopx._expressions.compiled.assembly import Routine
from koopx._expressions.compiled.machine import LANES
from koopx._machine.threads import spans
from koopx._space.domain import describe_point

Samples = NDArray[np.complex64]

#: Orbits for each call of a Python function, which is enough to hide the call.
_WIDE_BLOCK = 4096
#: Integration and interpolation may carry a point this many widths through a wall. It is put back.
_LEAK = 1e-2
#: Where leaving is expected, only rounding and dither are forgiven.
_ROUNDING = 1e-9
#: Most orbits that leave do so at once, so the first look comes early.
_FIRST_LOOK = 8


class EscapeError(KoopxError):
    """An orbit has left the state space, which may be the fault of a flow's integration."""

    def __init__(self, start: Real, last: Real, through_wall: bool, names: Sequence[str]) -> None:
        super().__init__(start, last, through_wall, names)  # So that it can come from a worker.
        self.start, self.last, self.through_wall, self.names = start, last, through_wall, names

    def __str__(self) -> str:
        start, last = (describe_point(x, self.names) for x in (self.start, self.last))
        fate = (
            "takes it through a wall."
            if self.through_wall
            else "gives values that are not finite. Define the system in the whole box."
        )
        return f"The orbit from {start} reaches {last}, and the next step {fate}"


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

    def __getitem__(self, which: slice | list[int] | NDArray[Any]) -> "Swarm":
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

    def advance(self, steps: int) -> None:
        nothing = Observers.fitted([], self.points)
        for which in spans(len(self), block_width(self.motion, nothing)):
            block = self[which]
            block.record(nothing, np.empty((0, steps, len(block)), np.complex64))
            self.points[:, which], self.noise[which] = block.points, block.noise
            self.overshoot[which] = block.overshoot

    def lifetimes(self, horizon: int) -> Integers:
        """Return how long each orbit stays in the box: the horizon, half of it, a quarter, …"""
        looks = [horizon >> k for k in range(horizon.bit_length()) if horizon >> k >= _FIRST_LOOK]
        lifetimes = np.zeros(len(self), np.int64)
        alive = np.arange(len(self))
        ahead = self[:]
        done = 0
        for look in reversed(looks or [horizon]):
            ahead.advance(look - done)
            alive, ahead, done = alive[~ahead.has_left], ahead[~ahead.has_left], look
            lifetimes[alive] = look
        return lifetimes

    def require_confined(self, starts: "Swarm", steps: int) -> None:
        """Take these orbits as they were so many steps ago, to find where one went astray."""
        if (self.overshoot <= _LEAK).all():
            return
        orbit, box = starts[[int(self.overshoot.argmax())]], self.motion.box
        first = last = orbit.points[:, 0].copy()
        for _ in range(steps):
            last = orbit.points[:, 0].copy()
            orbit.advance(1)
            if not orbit.overshoot[0] <= _LEAK:
                break
        raise EscapeError(first, last, bool(np.isfinite(orbit.overshoot[0])), box.names)

"""Orbits that advance together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Integers, Real
from koopx._dynamics.integration import AdaptiveSteps
from koopx._errors import KoopxError
from koopx._estimators.orbits.loops import OPEN_END, Bits, follow, follow_adaptively, settle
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
#: A block of orbits is typically one of at least so many.
_BLOCKS = 8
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
            "takes it through a wall, or out of the box."
            if self.through_wall
            else "gives values that are not finite. Define the system in the whole box."
        )
        return f"The orbit from {start} reaches {last}, and the next step {fate}"


def block_width(motion: Motion, observers: Observers) -> int:
    """Return how many orbits are best recorded at once."""
    return LANES if isinstance(motion.move, Routine) and observers.routine else _WIDE_BLOCK


def _registers(*routines: Routine) -> Real:
    return max(routines, key=lambda routine: routine.register_count).registers()


@cache
def _no_observers(dimension: int) -> Observers:
    return Observers.fitted([], np.zeros((dimension, 1)))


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

    def __setitem__(self, which: slice | NDArray[Any], others: "Swarm") -> None:
        self.points[:, which], self.noise[which] = others.points, others.noise
        self.overshoot[which] = others.overshoot

    @property
    def has_left(self) -> NDArray[np.bool_]:
        return ~(self.overshoot <= _ROUNDING)

    @property
    def is_lost(self) -> NDArray[np.bool_]:
        """Tell which have diverged, or gone further through a wall than errors explain."""
        return ~(self.overshoot <= _LEAK)

    def record(self, observers: Observers, samples: Samples) -> None:
        """Advance, and fill the samples (observable, step, orbit)."""
        move, observe, box = self.motion.move, observers.routine, self.motion.box
        limits = np.array([box.low, box.width, np.where(box.open_axes, OPEN_END, box.walls)], float)
        shared = limits, self.noise, self.overshoot, 1 / observers.spreads, samples.view(np.float32)
        calls = _BLOCKS * len(self) * samples.shape[1]
        if isinstance(move, Routine) and observe and len(self) <= LANES:
            r = _registers(move, observe)
            front = r[: box.dimension * LANES].reshape(-1, LANES)[:, : len(self)]
            front[:] = self.points
            follow(move.prepared(calls), observe.prepared(0), r, *shared)
            self.points[:] = front
            return
        if isinstance(move, AdaptiveSteps) and move.routine and observe:
            state = np.vstack([self.points, np.ones((2, len(self)))])
            counters = np.empty(LANES, np.int64), np.empty(len(self), np.int64)
            control = state, state.reshape(-1), *counters, move.most_steps, move.loses_points
            r = _registers(move.routine, observe)
            code = move.routine.prepared(calls * move.mean_steps)
            follow_adaptively(code, observe.prepared(0), r, *shared, control)
            self.points[:] = state[:-2]
            return
        for step in range(samples.shape[1]):
            with np.errstate(all="ignore"):  # What is not finite is reported afterwards.
                samples[:, step] = observers(self.points)
                self.points[:] = move(self.points)
            settle(self.points.reshape(-1), len(self), limits, self.noise, self.overshoot)

    def samples(self, observers: Observers, steps: int) -> Samples:
        """Advance any number of orbits, and return their samples (observable, step, orbit)."""
        parts = []
        for which in spans(len(self), block_width(self.motion, observers)):
            block = self[which]
            parts.append(np.empty((len(observers), steps, len(block)), np.complex64))
            block.record(observers, parts[-1])
            self[which] = block
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def advance(self, steps: int) -> None:
        if steps and len(self):
            self.samples(_no_observers(self.motion.box.dimension), steps)

    def stagger(self, steps: int, rng: np.random.Generator) -> None:
        """Advance each orbit by a random number of steps, up to so many, which spreads phases."""
        while steps:
            half = self[chosen := rng.random(len(self)) < 0.5]
            half.advance(steps - steps // 2)
            self[chosen], steps = half, steps // 2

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
        if not self.is_lost.any():
            return
        orbit, box = starts[[int(self.overshoot.argmax())]], self.motion.box
        first = last = orbit.points[:, 0].copy()
        for _ in range(steps):
            last = orbit.points[:, 0].copy()
            orbit.advance(1)
            if orbit.is_lost[0]:
                break
        raise EscapeError(first, last, bool(np.isfinite(orbit.overshoot[0])), box.names)

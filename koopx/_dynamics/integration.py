"""Following a flow: with the same steps for all points, or with each point's own.

Shared steps keep all vector lanes together, which makes them faster unless some points are much
harder than the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from koopx._arrays import Integers, Real
from koopx._dynamics.integration_loops import cross_interval
from koopx._dynamics.runge_kutta import Interval, Tolerance, controlled_step, step
from koopx._dynamics.time_mesh import TimeMesh
from koopx._expressions.compiled.assembly import Routine, assemble
from koopx._expressions.compiled.graph import Graph
from koopx._expressions.compiled.machine import LANES
from koopx._expressions.compiled.program import Program
from koopx._expressions.operations import FUNCTIONS
from koopx._gridded.velocity import GriddedVelocity

#: A program of x1 … xm and t, or a function of the time and of points (m, k).
Velocity = Program | Callable[[Any, Real], Real]

#: Points for each call of a function: enough to hide the call, while all stages stay in the cache.
_BLOCK = 8192


def program_of(velocity: Velocity) -> Program | None:
    if isinstance(velocity, GriddedVelocity):
        return velocity.program
    return velocity if isinstance(velocity, Program) else None


@dataclass(frozen=True, eq=False)
class SharedSteps:
    velocity: Velocity
    mesh: TimeMesh
    steps: int
    #: Each step is cut into so many.
    parts: int = 1

    @cached_property
    def intervals(self) -> Real:
        return self.mesh.intervals(self.steps, self.parts)

    @property
    def mean_steps(self) -> int:
        return len(self.intervals)

    @cached_property
    def routine(self) -> Routine | None:
        return _routine(self.velocity, self.intervals)

    def finer(self) -> "SharedSteps":
        """Return an independent integration, with other stage times."""
        return replace(self, steps=self.steps + 1, parts=2)

    def __call__(self, points: Real) -> Real:
        """Return where points (m, k) are at the mesh's end. Nothing wraps."""
        if self.routine:
            return self.routine(points)
        velocity: Any = self.velocity
        ends = np.array(points, np.float64)
        for first in range(0, ends.shape[1], _BLOCK):
            block = ends[:, first : first + _BLOCK]
            for row in self.intervals.tolist():
                with np.errstate(all="ignore"):
                    [block[:]] = step(lambda t, x: [velocity(t, x[0])], Interval(*row), [block])
        return ends


@dataclass(frozen=True, eq=False)
class AdaptiveSteps:
    """Each point divides the mesh's steps as its own error demands."""

    #: A function has to take an array of times, one for each point.
    velocity: Velocity
    mesh: TimeMesh
    steps: int
    tolerance: Tolerance
    #: A point that has tried so many steps stays where it has got to, on its own trajectory.
    most_steps: int
    mean_steps: int = 0
    #: Whether such a point is lost instead, and becomes NaN.
    loses_points: bool = False

    def finer(self) -> "AdaptiveSteps":
        tolerance = self.tolerance.over(2**8)
        return replace(
            self, steps=self.steps + 1, tolerance=tolerance, most_steps=2 * self.most_steps
        )

    def __call__(self, points: Real) -> Real:
        ends, tried = self.follow(points)
        return np.where(tried < self.most_steps, ends, np.nan) if self.loses_points else ends

    def follow(self, points: Real) -> tuple[Real, Integers]:
        """Return the points' ends, and the steps that each has tried."""
        state = np.empty((len(points) + 2, points.shape[1]))
        state[:-2] = points
        allowed = np.where(np.isnan(points).any(axis=0), 0, self.most_steps)
        for number in range(len(self._intervals)):
            state[-2:] = 1
            self._cross(number, state, allowed)
        return state[:-2], self.most_steps - allowed

    def _cross(self, number: int, state: Real, allowed: Integers) -> None:
        if routine := self.routine:
            code, owners = (
                routine.prepared(allowed.size * self.mean_steps),
                np.empty(LANES, np.int64),
            )
            cross_interval(code, number, routine.registers(), owners, state, allowed)
            return
        velocity: Any = self.velocity
        while (busy := np.flatnonzero((allowed > 0) & (state[-1] > 0))).size:
            with np.errstate(all="ignore"):
                state[:, busy] = controlled_step(
                    lambda t, x: velocity(t, np.array(x)),
                    Interval(*self._intervals[number].tolist()),
                    list(state[:, busy]),
                    self.tolerance,
                    lambda name, *arguments: FUNCTIONS[name](*arguments),
                )
            allowed[busy] -= 1

    @cached_property
    def _intervals(self) -> Real:
        return self.mesh.intervals(self.steps)

    @cached_property
    def routine(self) -> Routine | None:
        return _routine(self.velocity, self._intervals, self.tolerance)


Integrator = SharedSteps | AdaptiveSteps


def _routine(
    velocity: Velocity, intervals: Real, tolerance: Tolerance | None = None
) -> Routine | None:
    if (program := program_of(velocity)) is None:
        return None
    bare = replace(program, splines=None)  # The caches must not keep a file's data alive.
    routine = _controlled_routine(bare, tolerance) if tolerance else _step_routine(bare)
    return replace(routine.timed(intervals), splines=program.splines)


@lru_cache(maxsize=8)
def _step_routine(velocity: Program) -> Routine:
    """Write a whole step, with all its stages, as one program."""
    graph = Graph()
    interval, state = Interval(*graph.times(3)), graph.inputs(velocity.dimension)
    return assemble(graph, len(state), step(lambda t, x: velocity.trace(x, t), interval, state))


@lru_cache(maxsize=8)
def _controlled_routine(velocity: Program, tolerance: Tolerance) -> Routine:
    graph = Graph()
    interval, state = Interval(*graph.times(3)), graph.inputs(velocity.dimension + 2)
    after = controlled_step(
        lambda t, x: velocity.trace(x, t), interval, state, tolerance, graph.apply
    )
    return assemble(graph, len(state), after)

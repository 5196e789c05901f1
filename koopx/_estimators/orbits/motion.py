"""One step of a system, in the user's units, in a form that can be sent to a worker."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._dynamics.integration import Velocity, advance, flow_routine
from koopx._dynamics.steps import Linear, Step
from koopx._errors import KoopxError
from koopx._expressions.compiled.assembly import assemble
from koopx._expressions.compiled.graph import Graph, Value
from koopx._expressions.compiled.program import Program, compile_program
from koopx._expressions.expression import axis_names


@dataclass(frozen=True)
class Box:
    low: Real
    width: Real
    #: True for an axis between walls, False for a periodic one.
    walls: NDArray[np.bool_]

    @property
    def dimension(self) -> int:
        return self.low.size

    def from_unit(self, points: Real) -> Real:
        return self.low[:, None] + self.width[:, None] * points

    def wrap(self, axis: int, x: Value) -> Value:
        if self.walls[axis]:
            return x
        low, width = float(self.low[axis]), float(self.width[axis])
        return x - width * ((x - low) * (1 / width)).apply("floor")


@dataclass(frozen=True)
class Motion:
    box: Box
    #: Takes points (m, k) to their images, and need not wrap them. A Routine is the fast case.
    move: Callable[[Real], Real]

    @classmethod
    def of_assignments(cls, box: Box, programs: Sequence[Program]) -> Self:
        """Chain programs that each give all the new coordinates. Points wrap between them."""
        if any(program.is_complex for program in programs):
            raise KoopxError("The map has complex values. Use real(), imag() or abs().")
        graph = Graph()
        wrapped = graph.inputs(box.dimension)
        latest = list(wrapped)
        for program in programs:
            for axis, x in enumerate(program.trace(wrapped)):
                if x.place != wrapped[axis].place:
                    latest[axis], wrapped[axis] = x, box.wrap(axis, x)
        return cls(box, assemble(graph, box.dimension, latest, np.zeros(1)))

    @classmethod
    def of_flow(
        cls, box: Box, velocity: Velocity, start: float, duration: float, steps: int
    ) -> Self:
        if isinstance(velocity, Program):
            return cls(box, flow_routine(velocity, start, duration, steps))
        return cls(box, partial(advance, velocity, start=start, duration=duration, steps=steps))


def compile_steps(
    steps: Sequence[Step], parameters: Mapping[str, float], units: Real, backward: bool = False
) -> list[Program] | None:
    """Return the assignments of a map or of its inverse, or None if one needs NumPy.

    The steps measure each axis in its unit: the period for a built-in map, and otherwise 1.
    """
    programs = []
    scales = units.tolist()
    for step in reversed(steps) if backward else steps:
        graph = Graph()
        x = graph.inputs(units.size)
        scaled = [value * (1 / unit) for value, unit in zip(x, scales, strict=True)]
        if isinstance(step, Linear):
            matrix = np.linalg.inv(step.matrix).round() if backward else np.array(step.matrix)
            for axis, row in enumerate(matrix.tolist()):
                terms = (value * entry for value, entry in zip(scaled, row, strict=False))
                x[axis] = sum(terms, graph.value(0.0)) * scales[axis]
        else:
            amount = compile_program([step.amount], axis_names(units.size), parameters)
            if amount is None or amount.is_complex:
                return None
            scaled[step.axis] = graph.value(0.0)
            x[step.axis] += amount.trace(scaled)[0] * scales[step.axis] * (-1 if backward else 1)
        programs.append(Program.of(graph, units.size, x))
    return programs

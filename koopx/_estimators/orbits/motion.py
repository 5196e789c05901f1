"""One step of a system, in the user's units, in a form that can be sent to a worker."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from koopx._arrays import Real
from koopx._dynamics.integration import Integrator, SharedSteps, program_of
from koopx._dynamics.steps import Linear, Step
from koopx._errors import KoopxError
from koopx._expressions.compiled.assembly import assemble
from koopx._expressions.compiled.graph import Graph, Value
from koopx._expressions.compiled.program import Program, compile_program
from koopx._expressions.expression import axis_names
from koopx._space.domain import Domain

#: In steps of a compiled map: a Runge-Kutta step, and the factors for splines and for Python.
_RUNGE_KUTTA_COST, _SPLINE_COST, _PYTHON_COST = 3, 3, 8


@dataclass(frozen=True)
class Motion:
    box: Domain
    #: Takes points (m, k) to their images, and need not wrap them. A Routine is the fast case.
    move: Callable[[Real], Real]
    #: What a step costs, in steps of a compiled map. It is fixed and not timed, so that results are
    #: the same on every run.
    cost: float = 1.0
    #: Whether a point that needs too many steps is lost.
    loses_points: bool = False

    @classmethod
    def of_assignments(cls, box: Domain, programs: Sequence[Program]) -> Self:
        """Chain programs that each give all the new coordinates. Points wrap between them."""
        if any(program.is_complex for program in programs):
            raise KoopxError("The map has complex values. Use real(), imag() or abs().")
        graph = Graph()
        wrapped = graph.inputs(box.dimension)
        latest = list(wrapped)
        for program in programs:
            for axis, x in enumerate(program.trace(wrapped)):
                if x.place != wrapped[axis].place:
                    latest[axis], wrapped[axis] = x, _wrapped(box, axis, x)
        return cls(box, assemble(graph, box.dimension, latest))

    @classmethod
    def of_function(cls, box: Domain, function: Callable[[Real], Real]) -> Self:
        return cls(box, function, _PYTHON_COST)

    @classmethod
    def of_flow(cls, box: Domain, integrator: Integrator, loses_points: bool = False) -> Self:
        program = program_of(integrator.velocity)
        factor = _PYTHON_COST if program is None else _SPLINE_COST if program.splines else 1
        cost = 1 + _RUNGE_KUTTA_COST * integrator.mean_steps * factor
        if isinstance(integrator, SharedSteps):
            return cls(box, integrator.routine or integrator, cost, loses_points)
        return cls(box, replace(integrator, loses_points=loses_points), cost, loses_points)

    def with_flow(self, integrator: Integrator) -> Self:
        return self.of_flow(self.box, integrator, self.loses_points)


def _wrapped(box: Domain, axis: int, x: Value) -> Value:
    low, width = float(box.low[axis]), float(box.width[axis])
    return x if box.walls[axis] else x - width * ((x - low) * (1 / width)).apply("floor")


def compile_steps(
    steps: Sequence[Step], parameters: Mapping[str, float], units: Real
) -> list[Program] | None:
    """Return the assignments of a map, or None if one needs NumPy.

    The steps measure each axis in its unit: the period for a built-in map, and otherwise 1.
    """
    programs = []
    scales = units.tolist()
    for step in steps:
        graph = Graph()
        x = graph.inputs(units.size)
        scaled = [value * (1 / unit) for value, unit in zip(x, scales, strict=True)]
        if isinstance(step, Linear):
            for axis, row in enumerate(step.matrix):
                terms = (value * entry for value, entry in zip(scaled, row, strict=False))
                x[axis] = sum(terms, graph.value(0.0)) * scales[axis]
        else:
            amount = compile_program([step.amount], axis_names(units.size), parameters)
            if amount is None or amount.is_complex:
                return None
            scaled[step.axis] = graph.value(0.0)
            x[step.axis] += amount.trace(scaled)[0] * scales[step.axis]
        programs.append(Program.of(graph, units.size, x))
    return programs

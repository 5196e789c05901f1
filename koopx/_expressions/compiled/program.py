"""Expressions compiled for the machine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._expressions.compiled.assembly import Routine, assemble
from koopx._expressions.compiled.graph import Graph, Node, Value
from koopx._expressions.compiled.lowering import Pair, Term, UnsupportedError, lower
from koopx._expressions.compiled.splines import Splines
from koopx._expressions.expression import TIME, Expression, require_names


@dataclass(frozen=True)
class Program:
    nodes: tuple[Node, ...]
    #: The number of inputs, not counting time.
    dimension: int
    #: For each output the place of its node, or those of its real and imaginary parts.
    outputs: tuple[tuple[int, ...], ...]
    splines: Splines = field(default=None, compare=False)

    @classmethod
    def of(
        cls, graph: Graph, dimension: int, terms: Sequence[Term], splines: Splines = None
    ) -> Self:
        parts = [term if isinstance(term, Pair) else [term] for term in terms]
        outputs = tuple(tuple(value.place for value in part) for part in parts)
        return cls(tuple(graph.nodes), dimension, outputs, splines)

    @property
    def is_complex(self) -> bool:
        return any(len(parts) == 2 for parts in self.outputs)

    def trace(self, inputs: Sequence[Value], time: Value | float = 0.0) -> list[Value]:
        """Continue the inputs' graph. A complex output gives two values."""
        graph = inputs[0].graph
        values = graph.include(self.nodes, inputs, graph.value(time))
        return [values[place] for parts in self.outputs for place in parts]

    def __call__(self, points: Real, time: Real | float = 0.0) -> NDArray[Any]:
        """Take points (inputs, k) to values (outputs, k), which are complex if any output is.

        The time is one for all points, or one for each.
        """
        rows = self._routine(np.vstack([points, np.broadcast_to(time, points.shape[1])]))
        if not self.is_complex:
            return rows
        values = np.zeros((len(self.outputs), points.shape[1]), np.complex128)
        remaining = iter(rows)
        for value, parts in zip(values, self.outputs, strict=True):
            for part in (value.real, value.imag)[: len(parts)]:
                part[:] = next(remaining)
        return values

    @cached_property
    def _routine(self) -> Routine:
        graph = Graph()
        *inputs, time = graph.inputs(self.dimension + 1)
        routine = assemble(graph, self.dimension + 1, self.trace(inputs, time))
        return replace(routine, splines=self.splines)


def compile_program(
    outputs: Sequence[Expression], inputs: Sequence[str], parameters: Mapping[str, float]
) -> Program | None:
    """Return None if the machine lacks one of the operations, which NumPy must then perform."""
    require_names(outputs, [*inputs, *parameters])
    graph = Graph()
    coordinates = [name for name in inputs if name != TIME]
    names: dict[str, Value | float] = {**parameters}
    names |= zip(coordinates, graph.inputs(len(coordinates)), strict=True)
    if TIME in inputs:
        [names[TIME]] = graph.times(1)
    try:
        return Program.of(graph, len(coordinates), [lower(e, graph, names) for e in outputs])
    except UnsupportedError:
        return None

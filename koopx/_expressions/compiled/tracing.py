"""A Python function as a program, from what it does to stand-ins for its arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from koopx._expressions.compiled.graph import Graph
from koopx._expressions.compiled.lowering import Term, UnsupportedError, perform, term_of
from koopx._expressions.compiled.program import Program
from koopx._expressions.operations import FUNCTIONS

_LOGICAL = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}
_FILLED = {"zeros_like": 0.0, "ones_like": 1.0}


@dataclass(eq=False)
class _StandIn(NDArrayOperatorsMixin):
    graph: Graph
    term: Term

    def __bool__(self) -> bool:
        raise UnsupportedError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        result = self.__array_function__(ufunc, (), inputs, {})
        for target in options.get("out", ()):  # As in x += y.
            target.term = result.term
        return result

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if (name := function.__name__) in _FILLED:
            return _FILLED[name]
        if name in ("stack", "vstack", "broadcast_arrays"):
            return list(inputs if name == "broadcast_arrays" else inputs[0])
        terms = [_term(self.graph, each) for each in inputs]
        return _StandIn(self.graph, perform(FUNCTIONS[_LOGICAL.get(name, name)], terms))


def _term(graph: Graph, item: Any) -> Term:
    return item.term if isinstance(item, _StandIn) else term_of(graph, np.asarray(item).item())


def traced(function: Callable[..., Sequence[Any]], dimension: int) -> Program | None:
    """Take a function of time and the coordinates. The caller has to check the program's values."""
    graph = Graph()
    arguments = [_StandIn(graph, value) for value in (*graph.times(1), *graph.inputs(dimension))]
    try:
        return Program.of(graph, dimension, [_term(graph, part) for part in function(*arguments)])
    except Exception:  # It needs real arrays, for whatever reason.
        return None

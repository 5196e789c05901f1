"""Real arithmetic as a graph in which nothing is computed twice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from koopx._expressions.operations import FUNCTIONS


class Varies(IntEnum):
    NEVER = 0
    WITH_TIME = 1
    WITH_LANE = 2


class Node(NamedTuple):
    #: An operation, or one of "constant", "time" and "input".
    name: str
    varies: Varies
    #: The places of earlier nodes.
    arguments: tuple[int, ...] = ()
    #: A constant's value, or the position of an input or a time.
    number: float = 0.0


@dataclass(frozen=True, eq=False)
class Value:
    """A node with arithmetic, so that code written for arrays can build a graph."""

    graph: "Graph"
    place: int

    @property
    def node(self) -> Node:
        return self.graph.nodes[self.place]

    @property
    def constant(self) -> float | None:
        return self.node.number if self.node.name == "constant" else None

    def apply(self, name: str, *others: "Value | float") -> "Value":
        return self.graph.apply(name, self, *others)

    def __add__(self, other: "Value | float") -> "Value":
        return self.apply("add", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self.apply("multiply", other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self.apply("divide", other)

    def __neg__(self) -> "Value":
        return self * -1.0

    def __sub__(self, other: "Value | float") -> "Value":
        return self + -other

    __radd__ = __add__
    __rmul__ = __mul__


class Graph:
    """Folds constants, and keeps a factor that all lanes share outermost, where it is free."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._places: dict[Node, int] = {}

    def inputs(self, count: int) -> list[Value]:
        return [self._intern(Node("input", Varies.WITH_LANE, number=k)) for k in range(count)]

    def times(self, count: int) -> list[Value]:
        """Return values that all lanes share, and that each pass of a routine is given anew."""
        return [self._intern(Node("time", Varies.WITH_TIME, number=k)) for k in range(count)]

    def value(self, item: Value | float) -> Value:
        if isinstance(item, Value):
            return item
        return self._intern(Node("constant", Varies.NEVER, number=float(item) + 0.0))

    def apply(self, name: str, *arguments: Value | float) -> Value:
        values = [self.value(argument) for argument in arguments]
        if all(value.constant is not None for value in values):
            return self.value(FUNCTIONS[name](*(np.float64(v.node.number) for v in values)))
        first, last = values[0], values[-1]
        match name:
            case "add" if first.constant == 0:
                return last
            case "add" if last.constant == 0:
                return first
            case "multiply":
                (s, a), (t, b) = self.factors(first), self.factors(last)
                if a and b:
                    return self._product(self._product(s, t), self._operation(name, a, b))
                scale, rest = self._product(s, t), a or b
                return self._product(scale, rest) if rest else scale
            case "divide" if last.constant and abs(math.frexp(last.constant)[0]) == 0.5:
                return first * (1 / last.constant)  # Exact, for a power of two.
        return self._operation(name, *values)

    def factors(self, value: Value) -> tuple[Value, Value | None]:
        """Return the factor that all lanes share, and the rest if there is any."""
        if value.node.varies < Varies.WITH_LANE:
            return value, None
        if value.node.name == "multiply":
            scale, rest = (Value(self, place) for place in value.node.arguments)
            if scale.node.varies < Varies.WITH_LANE:
                return scale, rest
        return self.value(1.0), value

    def include(self, nodes: Sequence[Node], inputs: Sequence[Value], time: Value) -> list[Value]:
        """Repeat another graph's nodes on these inputs."""
        values: list[Value] = []
        for node in nodes:
            if node.arguments:
                values.append(self.apply(node.name, *(values[k] for k in node.arguments)))
            elif node.name == "input":
                values.append(inputs[int(node.number)])
            else:
                values.append(time if node.name == "time" else self.value(node.number))
        return values

    def _product(self, scale: Value, other: Value) -> Value:
        if scale.constant is not None and other.constant is not None:
            return self.value(scale.constant * other.constant)
        if scale.constant == 0 or other.constant == 1:
            return scale
        if other.constant == 0 or scale.constant == 1:
            return other
        return self._operation("multiply", scale, other)

    def _operation(self, name: str, *values: Value) -> Value:
        if name in ("add", "multiply"):
            values = tuple(sorted(values, key=lambda value: (value.node.varies, value.place)))
        varies = max(value.node.varies for value in values)
        return self._intern(Node(name, varies, tuple(value.place for value in values)))

    def _intern(self, node: Node) -> Value:
        place = self._places.setdefault(node, len(self.nodes))
        if place == len(self.nodes):
            self.nodes.append(node)
        return Value(self, place)


def shared_values(nodes: Sequence[Node], times: Any, places: Sequence[int]) -> list[Any]:
    """Evaluate nodes that are the same in all lanes, for times (pass, position)."""
    needed = set(places)
    for place in range(max(places), -1, -1):
        needed.update(nodes[place].arguments if place in needed else ())
    values: dict[int, Any] = {}
    for place in sorted(needed):
        node = nodes[place]
        if node.name == "multiply":  # Nearly all are, and this spares them the checks.
            values[place] = values[node.arguments[0]] * values[node.arguments[1]]
        elif node.arguments:
            values[place] = FUNCTIONS[node.name](*(values[k] for k in node.arguments))
        else:
            values[place] = (
                times[:, int(node.number)] if node.name == "time" else np.float64(node.number)
            )
    return [values[place] for place in places]

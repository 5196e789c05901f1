"""From an expression, which may be complex, to the few real operations of the machine."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from koopx._expressions.compiled.graph import Graph, Value
from koopx._expressions.expression import CONSTANTS, Expression
from koopx._expressions.operations import Operation

#: Up to this exponent, repeated products lose no more than a digit.
_LARGEST_PRODUCT_POWER = 32
#: Beyond this, tanh rounds to 1.
_TANH_SATURATES = 20.0


class UnsupportedError(Exception):
    """The machine lacks an operation."""


class Pair(NamedTuple):
    real: Value
    imag: Value


Term = Value | Pair


def lower(expression: Expression, graph: Graph, names: Mapping[str, Value | float]) -> Term:
    known: dict[str, Value | complex] = {**CONSTANTS, **names}
    stack: list[Term] = []
    for item in expression.program:
        if isinstance(item, Operation):
            stack[-item.arity :] = [perform(item, stack[-item.arity :])]
        else:
            stack.append(term_of(graph, known[item] if isinstance(item, str) else item))
    return stack[0]


def term_of(graph: Graph, item: Value | complex) -> Term:
    if isinstance(item, complex):
        return Pair(graph.value(item.real), graph.value(item.imag))
    return graph.value(item)


def perform(operation: Operation, terms: list[Term]) -> Term:
    reals = [term for term in terms if isinstance(term, Value)]
    if len(reals) < len(terms):
        pairs = (t if isinstance(t, Pair) else Pair(t, t.graph.value(0.0)) for t in terms)
        return _complex(operation.name, *pairs)
    if operation.name in _REWRITTEN and any(value.constant is None for value in reals):
        return _REWRITTEN[operation.name](*reals)
    return reals[0].apply(operation.name, *reals[1:])


def _truth(a: Value) -> Value:
    return a.apply("where", 1.0, 0.0)


def _sign(a: Value) -> Value:
    return (-a).apply("less", 0.0).apply("where", 1.0, a.apply("less", 0.0).apply("where", -1.0, a))


def _tanh(a: Value) -> Value:
    grown = (2.0 * a.apply("minimum", _TANH_SATURATES)).apply("expm1")
    return grown / (grown + 2.0)


def _power(a: Value, b: Value) -> Value:
    if b.constant == 0.5:
        return a.apply("sqrt")
    if a.constant == math.e:
        return b.apply("exp")
    if (count := _small_integer(b)) is None:
        return a.apply("power", b)
    return _repeated_product(Pair(a, a.graph.value(0.0)), count).real


def _small_integer(value: Value) -> int | None:
    number = value.constant
    if number is None or not number.is_integer() or abs(number) > _LARGEST_PRODUCT_POWER:
        return None
    return int(number)


def _repeated_product(a: Pair, count: int) -> Pair:
    result = one = Pair(a.real.graph.value(1.0), a.real.graph.value(0.0))
    for bit in f"{abs(count):b}":
        result = _times(result, result)
        if bit == "1":
            result = _times(result, a)
    return _over(one, result) if count < 0 else result


_REWRITTEN: dict[str, Callable[..., Value]] = {
    "subtract": lambda a, b: a - b,
    "negative": lambda a: -a,
    "square": lambda a: a * a,
    "power": _power,
    "real": lambda a: a,
    "conj": lambda a: a,
    "imag": lambda a: a * 0.0,
    "angle": lambda a: a.graph.apply("arctan2", 0.0, a),
    "deg2rad": lambda a: a * (np.pi / 180),
    "rad2deg": lambda a: a * (180 / np.pi),
    "exp2": lambda a: a.graph.apply("power", 2.0, a),
    "cosh": lambda a: 0.5 * (a.apply("exp") + (-a).apply("exp")),
    "sinh": lambda a: 0.5 * (a.apply("expm1") - (-a).apply("expm1")),
    "tanh": _tanh,
    "sinc": lambda a: a.apply("where", (np.pi * a).apply("sin") / (np.pi * a), 1.0),
    "sign": _sign,
    "ceil": lambda a: -(-a).apply("floor"),
    "trunc": lambda a: _sign(a) * a.apply("abs").apply("floor"),
    "mod": lambda a, b: a - b * (a / b).apply("floor"),
    "floor_divide": lambda a, b: (a / b).apply("floor"),
    "maximum": lambda a, b: -(-a).apply("minimum", -b),
    "clip": lambda a, b, c: (-(-a).apply("minimum", -b)).apply("minimum", c),
    "heaviside": lambda a, b: a.apply("where", 0.5 * _sign(a) + 0.5, b),
    "greater": lambda a, b: b.apply("less", a),
    "greater_equal": lambda a, b: b.apply("less_equal", a),
    "not_equal": lambda a, b: a.apply("equal", b).apply("equal", 0.0),
    "logical_not": lambda a: a.apply("equal", 0.0),
    "logical_and": lambda a, b: a.apply("where", _truth(b), 0.0),
    "logical_or": lambda a, b: a.apply("where", 1.0, _truth(b)),
    "logical_xor": lambda a, b: a.apply("where", b.apply("equal", 0.0), _truth(b)),
}


def _times(a: Pair, b: Pair) -> Pair:
    return Pair(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def _over(a: Pair, b: Pair) -> Pair:
    if b.imag.constant != 0:
        a = _times(a, Pair(b.real, -b.imag))
        b = Pair(b.real * b.real + b.imag * b.imag, b.imag)
    return Pair(a.real / b.real, a.imag if a.imag.constant == 0 else a.imag / b.real)


def _exp(a: Pair) -> Pair:
    size = a.real.apply("exp")
    return Pair(size * a.imag.apply("cos"), size * a.imag.apply("sin"))


def _complex(name: str, *pairs: Pair) -> Term:
    a, b = pairs[0], pairs[-1]
    x, y = a
    match name:
        case "add":
            return Pair(x + b.real, y + b.imag)
        case "subtract":
            return Pair(x - b.real, y - b.imag)
        case "negative":
            return Pair(-x, -y)
        case "multiply" | "square":
            return _times(a, b)
        case "divide":
            return _over(a, b)
        case "power" if b.imag.constant == 0 and (count := _small_integer(b.real)) is not None:
            return _repeated_product(a, count)
        case "power" if y.constant == 0 and (x.constant or 0) > 0:
            return _exp(_times(Pair(x.apply("log"), y), b))
        case "exp":
            return _exp(a)
        case "sin" | "cos":
            even, odd = _REWRITTEN["cosh"](y), _REWRITTEN["sinh"](y)
            other = x.apply("cos") if name == "sin" else -x.apply("sin")
            return Pair(x.apply(name) * even, other * odd)
        case "real":
            return x
        case "imag":
            return y
        case "conj":
            return Pair(x, -y)
        case "abs":
            return x.apply("hypot", y)
        case "angle":
            return y.apply("arctan2", x)
        case "where" if y.constant == 0:
            return Pair(*(x.apply("where", *parts) for parts in zip(pairs[1], b, strict=True)))
    raise UnsupportedError(name)

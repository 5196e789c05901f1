"""Expressions: parsed as mathematics, never executed as Python."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise
from numbers import Real
from typing import Any, Self

import numpy as np

from koopx._errors import KoopxError, near_miss
from koopx._expressions.foreign_syntax import coordinate_hint, coordinate_names, renamed
from koopx._expressions.operations import FUNCTIONS, Operation
from koopx._expressions.parser import Instruction, parse, quoted

#: A parameter may take one of these names for itself.
CONSTANTS = {"e": math.e, "i": 1j, "j": 1j}
#: The name of time in a flow's expressions.
TIME = "t"
RANGE_SYNTAX = re.compile(r":|(?:space|range|seq)\s*\(")


def axis_names(dimension: int) -> list[str]:
    return [f"x{axis + 1}" for axis in range(dimension)]


def axis_of(name: str) -> int | None:
    """Return 0 for x1, 1 for x2, and None for a name that is no coordinate."""
    return int(name[1:]) - 1 if re.fullmatch("x[1-9][0-9]{0,5}", name) else None


@dataclass(frozen=True)
class Expression:
    text: str
    program: tuple[Instruction, ...]
    #: The user's names for x1, x2, ..., for messages.
    labels: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def parse(cls, text: object) -> Self:
        text = scalar(text)
        if isinstance(text, bool) or not isinstance(text, str | Real | complex):
            shown = "nothing" if text is None else quoted(str(text))
            raise KoopxError(f"Expected a number or an expression, but found {shown}.")
        return cls(str(text), parse(str(text)))

    @property
    def names(self) -> frozenset[str]:
        return frozenset(item for item in self.program if isinstance(item, str))

    @property
    def axes(self) -> list[int]:
        return sorted(axis for name in self.names if (axis := axis_of(name)) is not None)

    @property
    def identity(self) -> list[str]:
        """The same for all spellings of the same program."""
        return [
            f"{item.name}()" if isinstance(item, Operation) else str(item) for item in self.program
        ]

    def substituted(self, parts: Mapping[str, "Expression"]) -> "Expression":
        """Put expressions in the place of names. The text stays as the user wrote it."""
        pieces = (
            parts[i].program if isinstance(i, str) and i in parts else (i,) for i in self.program
        )
        return replace(self, program=tuple(chain.from_iterable(pieces)))

    def negated(self) -> "Expression":
        return Expression(f"-({self.text})", (*self.program, FUNCTIONS["negative"]))

    def operands(self) -> list["Expression"]:
        """Return those of its last operation. The text stays that of the whole."""
        starts: list[int] = []
        for place, item in enumerate(self.program[:-1]):
            if isinstance(item, Operation):
                del starts[len(starts) - item.arity + 1 :]
            else:
                starts.append(place)
        spans = pairwise([*starts, len(self.program) - 1])
        return [replace(self, program=self.program[start:stop]) for start, stop in spans]

    def on_axes(self, names: Sequence[str]) -> "Expression":
        """Read the user's names for the coordinates as x1, x2, ..."""
        axes = map(Expression.parse, axis_names(len(names)))
        return replace(self.substituted(dict(zip(names, axes, strict=True))), labels=tuple(names))

    def __call__(self, coordinates: Sequence[Any], parameters: Mapping[str, Any]) -> Any:
        """Evaluate. The result has only the axes of the coordinates that it depends on."""
        values = {**CONSTANTS, **parameters}
        values |= zip(axis_names(len(coordinates)), coordinates, strict=True)
        stack: list[Any] = []
        for item in self.program:
            if isinstance(item, Operation):
                stack[-item.arity :] = [item(*stack[-item.arity :])]
            else:
                stack.append(np.asarray(values[item] if isinstance(item, str) else item))
        return np.asarray(stack[0])

    def slope(self, name: str) -> float:
        """Return a if the expression is a·name + (terms without the name), and otherwise NaN."""
        stack: list[tuple[float, float]] = []  # Each term's constant value or NaN, and its slope.
        for item in self.program:
            if not isinstance(item, Operation):
                stack.append((item if isinstance(item, float) else math.nan, float(item == name)))
                continue
            values, slopes = zip(*stack[-item.arity :], strict=True)
            match item.name:
                case _ if not any(slopes):
                    slope = 0.0
                case "add":
                    slope = slopes[0] + slopes[1]
                case "subtract":
                    slope = slopes[0] - slopes[1]
                case "negative":
                    slope = -slopes[0]
                case "multiply":
                    slope = slopes[0] * values[1] if slopes[0] else values[0] * slopes[1]
                case _:
                    slope = math.nan
            stack[-item.arity :] = [(math.nan, slope)]
        return stack[0][1]


@dataclass(frozen=True)
class Formulas:
    """Expressions that stand where a user's function could."""

    parts: tuple[Expression, ...]

    @property
    def name(self) -> str:
        return f"[{', '.join(part.text for part in self.parts)}]"

    @property
    def identity(self) -> Any:
        return [part.identity for part in self.parts]

    def used_parameters(self, dimension: int, parameters: Collection[str]) -> frozenset[str]:
        return used_by(self.parts, dimension, parameters)

    def __call__(self, x: Sequence[Any], parameters: Mapping[str, float], outputs: int) -> Any:
        return np.array(np.broadcast_arrays(*x, *(f(x, parameters) for f in self.parts))[len(x) :])


def require_names(
    expressions: Collection[Expression], known: Sequence[str], steps: Sequence[str] = ()
) -> None:
    """Report every name that the expressions use and that is not known.

    If they are parts of steps, the remedy rewrites those, which may add coordinates.
    """
    coordinates = [name for name in known if axis_of(name) is not None]
    parameters = [name for name in known if name not in coordinates]
    texts = steps or [expression.text for expression in expressions]
    meant = coordinate_names(texts, parameters)
    labels = next((each.labels for each in expressions if each.labels), ())
    if labels or (not steps and max(meant.values(), default=0) > len(coordinates)):
        meant = {}
    problems = {}
    for expression in expressions:
        for name in sorted(expression.names - {*known, *CONSTANTS}):
            if axis_of(name) is not None:
                remedy = (
                    f"but the coordinates here are: {', '.join(labels or coordinates) or 'none'}."
                )
            else:
                hint = near_miss(name, parameters if name in meant else [*parameters, "pi"])
                listed = f"The coordinates are {', '.join(labels or coordinates)}."
                hint = hint or listed * bool(coordinates and not meant)
                remedy = f"which is missing from the parameters. {hint}"
            problems[name] = f"{quoted(expression.text)} uses '{name}', {remedy}".strip()
    if problems:
        hints = [coordinate_hint(meant, [renamed(text, meant) for text in texts])] if meant else []
        raise KoopxError(" ".join([*problems.values(), *hints]))


def scalar(given: Any) -> Any:
    """Unwrap an array without dimensions, such as a label of a result."""
    is_array = getattr(given, "ndim", None) == 0 and not isinstance(given, np.generic)
    return np.asarray(given)[()] if is_array else given


def real_constant(text: Any) -> float:
    """Read a real number, or an expression without variables."""
    if (
        isinstance(text, range | list)
        or np.ndim(text)
        or RANGE_SYNTAX.search(str(text := scalar(text)))
    ):
        raise KoopxError(
            f"Expected one number, but found {quoted(str(text))}. Only 'parameters', n and orbits "
            "of a config or of koopx.spectrum take several."
        )
    expression = Expression.parse(text)
    if variables := sorted(expression.names - CONSTANTS.keys()):
        raise KoopxError(
            f"{quoted(expression.text)} must be a constant, such as 0.15 or 2*pi/500, "
            f"but it uses '{variables[0]}'."
        )
    value = complex(expression([], {}))
    if value.imag or not math.isfinite(value.real):
        raise KoopxError(f"{quoted(expression.text)} must be a finite real number, not {value}.")
    try:
        return float(expression.text) + 0.0
    except ValueError:
        return tidy(value.real)


def tidy(computed: float) -> float:
    """Undo rounding noise, so that 3*0.05 is the same number as 0.15."""
    short = float(f"{computed:.10g}")
    return (short if abs(short - computed) <= 2 * math.ulp(short) else computed) + 0.0


def used_by(
    expressions: Collection[Expression],
    dimension: int,
    parameters: Collection[str],
    steps: Sequence[str] = (),
) -> frozenset[str]:
    """Return the parameters that expressions use, after checking that they use no other name."""
    require_names(expressions, [*axis_names(dimension), *parameters], steps)
    return frozenset(name for e in expressions for name in e.names if name in parameters)

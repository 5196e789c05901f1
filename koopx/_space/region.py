"""A part of the box, given by a condition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._expressions.derivatives import derivative
from koopx._expressions.expression import Expression, axis_names
from koopx._expressions.operations import FUNCTIONS
from koopx._expressions.parser import quoted
from koopx._space.torus import WITNESSES, scattered_points

#: The points that never leave the box. Only orbits can tell which those are.
TRAPPED = "trapped"
_PROBES, _SOME_VALUE = 4096, 0.6180339887
_TRUTH_VALUED = (
    "less",
    "greater",
    "equal",
    "not_equal",
    "logical",
    "where",
    "heaviside",
    "multiply",
)


@dataclass(frozen=True)
class Region:
    condition: Expression
    parameters: Mapping[str, float]

    def __call__(self, coordinates: Sequence[Any]) -> NDArray[np.bool_]:
        truth = self.condition(coordinates, self.parameters)
        if not np.isin(truth[~np.isnan(truth)], (0, 1)).all():
            raise not_a_condition(self.condition)
        return np.broadcast_to(truth == 1, np.broadcast_shapes(*map(np.shape, coordinates)))


@lru_cache(maxsize=64)
def split_equations(
    condition: Expression, box: tuple[tuple[float, float], ...]
) -> tuple[tuple[Expression, ...], Expression]:
    """Return F − c for each level set that a condition is joined from, and the rest of it."""
    last, operands = condition.program[-1], condition.operands()
    if last == FUNCTIONS["logical_and"]:
        (first, left), (second, right) = (split_equations(each, box) for each in operands)
        return first + second, replace(condition, program=(*left.program, *right.program, last))
    if last != FUNCTIONS["equal"] or _holds_in_a_volume(condition, box):
        return (), condition
    difference = replace(condition, program=(*condition.program[:-1], FUNCTIONS["subtract"]))
    return (difference,), replace(condition, program=(1.0,))


def _holds_in_a_volume(equation: Expression, box: Sequence[tuple[float, float]]) -> bool:
    """As floor(2*x1) == 0 does. The answer has to be the same for a whole sweep."""
    axes = axis_names(len(box))
    if all(derivative(side, x).program == (0.0,) for side in equation.operands() for x in axes):
        return True
    low, high = np.transpose(box)[..., None]
    probes = low + (high - low) * scattered_points(len(box), _PROBES)
    anything = dict.fromkeys(equation.names - {*axes}, _SOME_VALUE)
    return int(np.count_nonzero(equation(list(probes), anything))) >= WITNESSES


def as_condition(expression: Expression) -> Expression:
    last = expression.program[-1]
    if expression.program != (TRAPPED,) and not getattr(last, "name", "").startswith(_TRUTH_VALUED):
        raise not_a_condition(expression)
    return expression


def not_a_condition(expression: Expression) -> KoopxError:
    return KoopxError(
        f"The region {quoted(expression.text)} is no condition. Write one such as "
        f"'x1^2 + x2^2 < 1', or '{TRAPPED}'."
    )

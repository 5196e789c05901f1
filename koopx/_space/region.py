"""A part of the box, given by a condition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._expressions.expression import Expression
from koopx._expressions.parser import quoted

#: The points that never leave the box. Only orbits can tell which those are.
TRAPPED = "trapped"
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

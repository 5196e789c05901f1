"""One step of Dormand and Prince's method of order 8, on arrays or on the values of a graph.

At errors from 1e-4 to 1e-8 the double gyre takes 1.1 to 2.5 times as long with orders 5 and 6, and
3 to 10 times as long with order 4.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from koopx._dynamics import tableau

#: Takes the time and the coordinates, and returns the velocity's components.
Slope = Callable[[Any, list[Any]], Sequence[Any]]

#: A step aims at this share of the longest that would pass, and changes by at most this factor.
_SAFETY, _MOST_CHANGE = 0.9, 5.0


class Interval(NamedTuple):
    """The time of one step."""

    size: Any
    #: The times of its first and last stage. They lie just inside, so both are on its own side of
    #: a switch.
    first: Any
    last: Any

    def part(self, start: Any, share: Any) -> "Interval":
        length = self.last - self.first
        first = self.first + length * start
        return Interval(self.size * share, first, first + length * share)


class Tolerance(NamedTuple):
    """For the error of one step."""

    #: Along each axis.
    absolute: tuple[float, ...]
    #: As a share of the coordinate, for points that may go far beyond the box.
    relative: float = 0.0

    def over(self, factor: float) -> "Tolerance":
        return Tolerance(tuple(each / factor for each in self.absolute), self.relative / factor)


def step(slope: Slope, interval: Interval, state: list[Any]) -> list[Any]:
    stages = _stages(slope, interval, state)
    return _moved(state, interval.size, tableau.WEIGHTS, stages)


def controlled_step(
    slope: Slope,
    interval: Interval,
    state: list[Any],
    tolerance: Tolerance,
    apply: Callable[..., Any],
) -> list[Any]:
    """Try a step through a part of the interval, and keep it where its error is small enough.

    The state is the coordinates, the share of the interval to try, and the share that is left.
    ``apply`` performs an operation by its name.
    """
    *x, wanted, left = state
    share = apply("minimum", wanted, left)
    part = interval.part(-left + 1.0, share)
    stages = _stages(slope, part, x)
    scales = [limit**-2 for limit in tolerance.absolute]
    if tolerance.relative:
        squares = (a * a * tolerance.relative**2 + 1 / s for a, s in zip(x, scales, strict=True))
        scales = [apply("divide", 1.0, square) for square in squares]

    def squared_error(weights: Sequence[float]) -> Any:
        misses = _moved([0.0] * len(x), part.size, weights, stages)
        return sum(m * m * scale for m, scale in zip(misses, scales, strict=True))

    fifth, third = map(squared_error, (tableau.FIFTH_ORDER_ERROR, tableau.THIRD_ORDER_ERROR))
    error = fifth / apply("sqrt", fifth + 0.01 * third + 1e-300)
    root = apply("sqrt", apply("sqrt", apply("sqrt", error))) * (1 / _SAFETY)
    # In this order, an error that is not a number shortens the step.
    shrink = apply("where", apply("less", root, _MOST_CHANGE), root, _MOST_CHANGE)
    passed = apply("less_equal", error, 1.0)
    ends = _moved(x, part.size, tableau.WEIGHTS, stages)
    return [
        *(apply("where", passed, new, old) for new, old in zip(ends, x, strict=True)),
        share / -apply("minimum", -shrink, -1 / _MOST_CHANGE),
        left - passed * share,
    ]


def _stages(slope: Slope, interval: Interval, state: list[Any]) -> list[Sequence[Any]]:
    stages: list[Sequence[Any]] = []
    size, first, last = interval
    for weights, node in zip(tableau.STAGES, tableau.NODES, strict=True):
        stages.append(slope(first + node * (last - first), _moved(state, size, weights, stages)))
    return stages


def _moved(
    state: list[Any], size: Any, weights: Sequence[float], stages: list[Sequence[Any]]
) -> list[Any]:
    terms = [(size * w, stage) for w, stage in zip(weights, stages, strict=False) if w]
    return [sum((w * stage[k] for w, stage in terms), x) for k, x in enumerate(state)]

"""Following a flow with equal steps of Dormand and Prince's Runge-Kutta method of order 8.

Equal steps keep all lanes together. At errors from 1e-4 to 1e-8 the double gyre takes 1.1 to 2.5
times as long with orders 5 and 6, and 3 to 10 times as long with order 4.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._expressions.compiled.assembly import Routine, assemble
from koopx._expressions.compiled.graph import Graph
from koopx._expressions.compiled.program import Program
from koopx._machine.imports import importing

#: A program of x1 … xm and t, or a function of the time and of points (m, k).
Velocity = Program | Callable[[float, Real], Real]

#: A flow that needs more is too slow to be of use.
MAX_STEPS = 4096
#: Long steps can overflow on a sound flow. With this many, the flow itself is to blame.
_STABLE_STEPS = 256
#: Points for each call of a function: enough to hide the call, while all stages stay in the cache.
_BLOCK = 8192


def advance(velocity: Velocity, points: Real, start: float, duration: float, steps: int) -> Real:
    """Return where points (m, k) are after the duration, which may be negative. Nothing wraps."""
    if isinstance(velocity, Program):
        return flow_routine(velocity, start, duration, steps)(points)
    ends = np.array(points, np.float64)
    for first in range(0, ends.shape[1], _BLOCK):
        block = ends[:, first : first + _BLOCK]
        for time in _times(start, duration, steps).tolist():
            [block[:]] = _step(lambda t, x: [velocity(t, x[0])], time, [block], duration / steps)
    return ends


def choose_steps(
    velocity: Velocity, probes: Real, start: float, duration: float, tolerance: Real
) -> tuple[int, float]:
    """Return few steps that keep each axis within its tolerance, and the largest share of it."""

    @cache
    def ends(steps: int) -> Real:
        with np.errstate(all="ignore"):
            return advance(velocity, probes, start, duration, steps)

    def errors(steps: int, finer: int) -> Real:
        with np.errstate(all="ignore"):
            return np.max(np.abs(ends(steps) - ends(finer)).T / tolerance, axis=1)

    enough = 1
    while not (found := errors(enough, 2 * enough)).max() <= 1:
        worst = ", ".join(f"{x:.6g}" for x in probes[:, found.argmax()])
        if enough >= _STABLE_STEPS and not np.isfinite(ends(2 * enough)).all():
            raise KoopxError(
                f"The flow from the point ({worst}) reaches values that are not finite. "
                "Check that the velocity is defined wherever the flow goes."
            )
        if enough >= MAX_STEPS:
            raise KoopxError(
                f"With {enough} steps, the flow from the point ({worst}) over a time of "
                f"{abs(duration):g} still has {found.max():.2g} times the error that is allowed. "
                "Check that the velocity is smooth there, also across a periodic boundary, or "
                "follow it for a shorter time."
            )
        enough *= 2

    too_few, finer = enough // 2, 2 * enough
    while enough - too_few > 1 + enough // 16:  # Closer than that, trying costs more than it saves.
        middle = (too_few + enough) // 2
        if errors(middle, finer).max() <= 1:
            enough = middle
        else:
            too_few = middle
    return enough, float(errors(enough, finer).max())


@lru_cache(maxsize=8)
def flow_routine(velocity: Program, start: float, duration: float, steps: int) -> Routine:
    """Write a whole step, with all its stages, as one program."""
    if velocity.is_complex:
        raise KoopxError("The velocity has complex values. Use real(), imag() or abs().")
    graph = Graph()
    state = graph.inputs(velocity.dimension)
    moved = _step(lambda t, x: velocity.trace(x, t), graph.time(), state, duration / steps)
    return assemble(graph, velocity.dimension, moved, _times(start, duration, steps))


def _times(start: float, duration: float, steps: int) -> Real:
    return start + duration * np.arange(steps) / steps


def _step(
    slope: Callable[[Any, list[Any]], Sequence[Any]], time: Any, state: list[Any], size: float
) -> list[Any]:
    """Take one step, on arrays or on the values of a graph."""
    with importing:  # Slow to import, and maps do not need it.
        from scipy.integrate import DOP853

    stages: list[Sequence[Any]] = []

    def moved(weights: Real) -> list[Any]:
        terms = [(size * w, stage) for w, stage in zip(weights.tolist(), stages, strict=False) if w]
        return [sum((w * stage[k] for w, stage in terms), x) for k, x in enumerate(state)]

    for weights, node in zip(DOP853.A, DOP853.C.tolist(), strict=True):
        stages.append(slope(time + node * size, moved(weights)))
    return moved(DOP853.B)

"""A wall as a boundary condition: no flow goes through it.

Beside a stagnation point on a wall, the least leak grows exponentially. So the fit has nodes on the
walls, and the condition holds there exactly. Data that plainly pass through are left as they are.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import hypot

import numpy as np
from scipy.interpolate import make_interp_spline

from koopx._arrays import Real
from koopx._gridded.coverage import SAME_PLACE, Axis
from koopx._gridded.periodicity import rms
from koopx._gridded.splines import DEGREE

#: A node within this share of a step of the wall gives way to one on it.
_CROWDED = 0.1
#: The nodes from which the wall's values are found.
_NEAREST = 6
#: Of the rms speed: the flow through a wall that noise explains, where the data have a node on it,
#: and where they have to be extended to it.
_MEASURED_LEAK, _EXTENDED_LEAK = 0.05, 0.2


def reaching_walls(values: Real, along: int, axis: Axis) -> tuple[Real, Axis]:
    """Return the values and the nodes, with the first and the last on the walls."""
    x, rows = axis.nodes, np.moveaxis(values, along, 0)
    margins = _CROWDED * np.diff(x)[[0, -1]]
    [inner] = np.nonzero((x > axis.low + margins[0]) & (x < axis.high - margins[1]))
    nodes = np.concatenate([[axis.low], x[inner], [axis.high]])
    if np.array_equal(nodes, x) or nodes.size <= DEGREE:
        return values, axis
    extended = np.empty((*values.shape[:along], nodes.size, *values.shape[along + 1 :]))
    new_rows = np.moveaxis(extended, along, 0)
    new_rows[1:-1] = rows[inner[0] : inner[-1] + 1]
    for end, near in ((0, slice(_NEAREST)), (-1, slice(-_NEAREST, None))):
        weights = make_interp_spline(x[near], np.eye(x[near].size), DEGREE)(nodes[end])
        new_rows[end] = np.tensordot(weights, rows[near], 1)
    return extended, replace(axis, nodes=nodes)


def close_walls(values: Real, along: int, axis: Axis, speed: float) -> None:
    """Take the component across the walls of this axis, as the file had it."""
    rows = np.moveaxis(values, along, 0)
    for end in (0, -1):
        if rms(rows[end]) < _allowed_leak(axis, end) * speed:
            rows[end] = 0


def level_walls(
    psi: Real, axes: Sequence[Axis], originals: Sequence[Axis], walls: Sequence[bool]
) -> None:
    """Make a stream function (time, x1, x2) constant along its walls, and alike where they meet."""
    speed = hypot(*(_rms_slope(psi, 1 + k, axis.nodes) for k, axis in enumerate(axes)))
    closed = {
        (k, end): edge
        for k in np.flatnonzero(walls).tolist()
        for end in (0, -1)
        if _rms_slope(edge := np.moveaxis(psi, 1 + k, 0)[end], 1, axes[1 - k].nodes)
        < _allowed_leak(originals[k], end) * speed
    }
    meet = len({k for k, _ in closed}) == 2
    for group in [list(closed.values())] if meet else [[edge] for edge in closed.values()]:
        level = np.hstack(group).mean(axis=1, keepdims=True)
        for edge in group:
            edge[:] = level


def _allowed_leak(axis: Axis, end: int) -> float:
    wall, step = (axis.low, axis.high)[end], np.diff(axis.nodes)[end]
    is_measured = np.abs(axis.nodes - wall).min() < SAME_PLACE * step
    return _MEASURED_LEAK if is_measured else _EXTENDED_LEAK


def _rms_slope(values: Real, along: int, nodes: Real) -> float:
    slopes = [
        np.moveaxis(np.diff(each, axis=along - 1), along - 1, -1) / np.diff(nodes)
        for each in values[:: -(-len(values) // 8)]
    ]
    return rms(np.array(slopes))

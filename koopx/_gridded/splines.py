"""Fitting tensor cubic splines: periodic where the axis is, and otherwise not-a-knot."""

from collections.abc import Sequence
from math import prod

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from koopx._arrays import Real
from koopx._expressions.compiled.splines import Basis, Spline
from koopx._gridded.coverage import Axis
from koopx._machine.threads import spans

DEGREE = 3
#: The table that finds a point's interval has this many entries for each, so few hold two breaks.
_LOOKUP_DENSITY = 16
#: In cells. Neighbouring cubics differ by the cube of this, so near their break either will do.
_EVEN = 1e-4
#: Values that are fitted at once, so that the solver's copies stay small.
_BLOCK = 2**17


def coefficients(values: Real, along: int, axis: Axis) -> Real:
    """Replace values at the nodes by the coefficients of the B-splines, along one dimension."""
    size = axis.nodes.size
    design = BSpline.design_matrix(axis.nodes, _knot_vector(axis), DEGREE).tocoo()
    # On a periodic axis the last B-splines are the first again.
    folded = csc_array((design.data, (design.row, design.col % size)), shape=(size, size))
    solver, count = splu(folded), design.shape[1]
    lines = values.reshape(prod(values.shape[:along]), size, -1)
    out = np.empty((len(lines), count, lines.shape[2]))
    for before in spans(len(lines), max(_BLOCK // lines[0].size, 1)):
        for after in spans(lines.shape[2], max(_BLOCK // size, 1)):
            block = lines[before, :, after].swapaxes(0, 1)
            solved = solver.solve(block.reshape(size, -1)).reshape(block.shape)
            out[before, :, after] = solved[np.arange(count) % size].swapaxes(0, 1)
    return out.reshape(*values.shape[:along], count, *values.shape[along + 1 :])


def spline_of(
    layers: Real, period: Axis | None, axes: Sequence[Axis], walls: Sequence[bool]
) -> Spline:
    """Take the coefficients by time and the axes of the box."""
    space = [_basis(axis, not wall) for axis, wall in zip(axes, walls, strict=True)]
    later, down, deeper = (prod(layers.shape[k:]) for k in (1, 2, 3))
    time = _basis(period, wraps=True) if period else space[0]
    flat = np.ascontiguousarray(layers, np.float64).ravel()
    return Spline(
        flat,
        (later if period else 0, down, deeper),
        len(space),
        time,
        space[0],
        space[1],
        space[-1],
    )


def alive_at(axis: Axis, x: float) -> tuple[int, Real, float]:
    """Return x's interval, the four B-splines' values there, and the share of it before x."""
    knots = _knot_vector(axis)
    x = knots[DEGREE] + (x - knots[DEGREE]) % (axis.high - axis.low)
    row = BSpline.design_matrix([x], knots, DEGREE, extrapolate=True)
    left, right = knots[row.indices[0] + DEGREE :][:2]
    return int(row.indices[0]), row.data, (x - left) / (right - left)


def _basis(axis: Axis, wraps: bool) -> Basis:
    knots = _knot_vector(axis)
    breaks = knots[DEGREE:-DEGREE]
    widths = np.diff(breaks)
    # Four values on an interval give each of its cubics.
    shares = (np.arange(DEGREE + 1) + 0.5) / (DEGREE + 1)
    samples = (breaks[:-1, None] + widths[:, None] * shares).ravel()
    values = BSpline.design_matrix(samples, knots, DEGREE).data.reshape(-1, DEGREE + 1, DEGREE + 1)
    starts, spacing = _evened(breaks[:-1], keeps_first=wraps)
    exact = (samples.reshape(widths.size, -1) - starts[:, None]) / widths[:, None]
    powers = np.arange(DEGREE + 1)
    polynomials = np.linalg.solve(exact[..., None] ** powers, values)
    lowest, highest = float(breaks[0] - widths[0]), float(breaks[-1] + widths[-1])
    parts = np.linspace(lowest, highest, _LOOKUP_DENSITY * widths.size + 1)
    return Basis(
        np.append(starts, np.inf),
        (polynomials / widths[:, None, None] ** powers[:, None]).ravel(),
        np.searchsorted(starts[1:], parts, side="right").astype(np.uint32),
        (parts.size - 1) / (highest - lowest),
        spacing,
        wraps * float(axis.high - axis.low),
        wraps / float(axis.high - axis.low),
        lowest,
        highest,
    )


def _evened(starts: Real, keeps_first: bool) -> tuple[Real, float]:
    """Return even starts of the intervals and their spacing, or else the given ones and 0.

    Beside a wall the first interval is longer, but its cubic may be expanded about any point.
    """
    if starts.size > 2:
        spacing = float(starts[-1] - starts[1]) / (starts.size - 2)
        even = starts[1] + spacing * np.arange(-1, starts.size - 1)
        if np.abs(even - starts)[0 if keeps_first else 1 :].max() < _EVEN * spacing:
            return even, spacing
    return starts, 0.0


def _knot_vector(axis: Axis) -> Real:
    x = axis.nodes
    if not axis.periodic:
        return np.pad(np.delete(x, [1, -2]), DEGREE, mode="edge")
    period = axis.high - axis.low
    return np.concatenate([x[-DEGREE:] - period, x, x[: DEGREE + 1] + period])

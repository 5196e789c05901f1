"""Tensor cubic splines on uneven knots, at scattered points.

Coefficients have the shape (layer, component, *space), and the layers are summed with weights.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._machine.jit import inline, vector_kernel

Four = tuple[float, float, float, float]


class Basis(NamedTuple):
    """The B-splines of one axis. Those numbered i to i + 3 are alive on interval i."""

    #: The ends of the intervals.
    breaks: Real
    #: By interval, B-spline and power of the distance from the interval's start.
    polynomials: Real
    #: The first interval that meets each of many equal parts of the axis.
    lookup: NDArray[np.intp]
    #: 0 where nothing wraps.
    period: float
    #: Points beyond these are moved in, since a cubic soon runs wild.
    lowest: float
    highest: float


@inline
def _locate(basis: Basis, x: float) -> tuple[int, float]:
    """Return the interval of x, and the distance from its start."""
    breaks, last = basis.breaks, basis.breaks.size - 2
    if basis.period:
        x -= basis.period * np.floor((x - breaks[0]) * (1 / basis.period))
    x = min(x, basis.highest) if x > basis.lowest else basis.lowest  # NaN too stays in bounds.
    part = int((x - breaks[0]) * (basis.lookup.size / (breaks[last + 1] - breaks[0])))
    i = basis.lookup[min(max(part, 0), basis.lookup.size - 1)]
    while (i < last) & (x >= breaks[i + 1]):
        i += 1
    return i, x - breaks[i]


@inline
def _values(p: Real, i: int, s: float) -> Four:
    return (
        p[i, 0, 0] + s * (p[i, 0, 1] + s * (p[i, 0, 2] + s * p[i, 0, 3])),
        p[i, 1, 0] + s * (p[i, 1, 1] + s * (p[i, 1, 2] + s * p[i, 1, 3])),
        p[i, 2, 0] + s * (p[i, 2, 1] + s * (p[i, 2, 2] + s * p[i, 2, 3])),
        p[i, 3, 0] + s * (p[i, 3, 1] + s * (p[i, 3, 2] + s * p[i, 3, 3])),
    )


@inline
def _slopes(p: Real, i: int, s: float) -> Four:
    return (
        p[i, 0, 1] + s * (2 * p[i, 0, 2] + 3 * s * p[i, 0, 3]),
        p[i, 1, 1] + s * (2 * p[i, 1, 2] + 3 * s * p[i, 1, 3]),
        p[i, 2, 1] + s * (2 * p[i, 2, 2] + 3 * s * p[i, 2, 3]),
        p[i, 3, 1] + s * (2 * p[i, 3, 2] + 3 * s * p[i, 3, 3]),
    )


@inline
def _dot(row: Real, first: int, weights: Four) -> float:
    k, one = np.uintp(first), np.uintp(1)  # Unsigned indices skip the test for negative ones.
    return (row[k] * weights[0] + row[k + one] * weights[1]) + (
        row[k + one + one] * weights[2] + row[k + one + one + one] * weights[3]
    )


@vector_kernel
def alive_at(basis: Basis, x: float) -> tuple[int, Four]:
    """Return the number of the first B-spline that is alive at x, and the values of all four."""
    i, s = _locate(basis, x)
    return i, _values(basis.polynomials, i, s)


@vector_kernel
def curl_2d(layers: Real, weights: Real, x: Basis, y: Basis, points: Real, out: Real) -> None:
    """Write (-∂ψ/∂y, ∂ψ/∂x), for the one component ψ."""
    _, _, nx, ny = layers.shape
    flat = layers.reshape(-1)
    for k in range(points.shape[1]):
        i, s = _locate(x, points[0, k])
        j, r = _locate(y, points[1, k])
        bx, dx = _values(x.polynomials, i, s), _slopes(x.polynomials, i, s)
        by, dy = _values(y.polynomials, j, r), _slopes(y.polynomials, j, r)
        u = v = 0.0
        for layer in range(weights.size):
            for a in range(4):
                first = (layer * nx + i + a) * ny + j
                u -= weights[layer] * bx[a] * _dot(flat, first, dy)
                v += weights[layer] * dx[a] * _dot(flat, first, by)
        out[0, k], out[1, k] = u, v


@vector_kernel
def values_2d(layers: Real, weights: Real, x: Basis, y: Basis, points: Real, out: Real) -> None:
    _, components, nx, ny = layers.shape
    flat = layers.reshape(-1)
    for k in range(points.shape[1]):
        i, s = _locate(x, points[0, k])
        j, r = _locate(y, points[1, k])
        bx, by = _values(x.polynomials, i, s), _values(y.polynomials, j, r)
        for component in range(components):
            total = 0.0
            for layer in range(weights.size):
                for a in range(4):
                    first = ((layer * components + component) * nx + i + a) * ny + j
                    total += weights[layer] * bx[a] * _dot(flat, first, by)
            out[component, k] = total


@vector_kernel
def values_3d(
    layers: Real, weights: Real, x: Basis, y: Basis, z: Basis, points: Real, out: Real
) -> None:
    _, components, nx, ny, nz = layers.shape
    flat = layers.reshape(-1)
    for k in range(points.shape[1]):
        i, s = _locate(x, points[0, k])
        j, r = _locate(y, points[1, k])
        h, q = _locate(z, points[2, k])
        bx, by = _values(x.polynomials, i, s), _values(y.polynomials, j, r)
        bz = _values(z.polynomials, h, q)
        for component in range(components):
            total = 0.0
            for layer in range(weights.size):
                for a in range(4):
                    row = ((layer * components + component) * nx + i + a) * ny + j
                    plane = 0.0
                    for b in range(4):
                        plane += by[b] * _dot(flat, (row + b) * nz + h, bz)
                    total += weights[layer] * bx[a] * plane
            out[component, k] = total

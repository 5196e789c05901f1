"""The machine's instruction for tensor cubic splines on uneven knots, in time and space."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._machine.fours import Four, add_scaled, dot, four_at, item, scaled
from koopx._machine.jit import bits_of, float_of, lean_part, lean_vector_kernel

#: The last registers hold each lane's interval, and its distance into it, for each axis.
SCRATCH_REGISTERS = 6


class Form(IntEnum):
    VALUE = 0
    #: (−∂ψ/∂y, ∂ψ/∂x)
    CURL = 1
    #: The values of two splines in the plane that have the same knots.
    PAIR = 2


class Basis(NamedTuple):
    """The B-splines of one axis. Those numbered i to i + 3 are alive on interval i."""

    #: The starts of the intervals, and then infinity. The first also holds all that is before it.
    breaks: Real
    #: Flattened from interval, power of the distance from the interval's start, and B-spline.
    polynomials: Real
    #: The first interval that meets each of many equal parts from `lowest` to `highest`.
    lookup: NDArray[np.uint32]
    #: The number of those parts in a unit of length.
    density: float
    #: That of the breaks if it is even, and otherwise 0.
    spacing: float
    #: The period and its reciprocal, both 0 where nothing wraps.
    period: float
    frequency: float
    #: Points beyond these are moved in, since a cubic soon runs wild.
    lowest: float
    highest: float


class Spline(NamedTuple):
    #: Flattened from time and the axes of space.
    coefficients: Real
    #: Of time, which is 0 if the spline is steady, and of all axes of space but the last.
    strides: tuple[int, int, int]
    dimension: int
    #: In the place of one that it lacks stands any other.
    time: Basis
    x: Basis
    y: Basis
    z: Basis


#: Those of a program. Most have none, and then the machine is compiled without this instruction.
Splines = tuple[Spline, ...] | None


@lean_part
def _inside(basis: Basis, x: float) -> float:
    x -= basis.period * np.floor((x - basis.breaks[0]) * basis.frequency)
    x = x if x > basis.lowest else basis.lowest  # NaN too stays in bounds.
    return x if x < basis.highest else basis.highest


@lean_part
def _interval(basis: Basis, x: float) -> int:
    breaks, lookup = basis.breaks, basis.lookup
    i = lookup[np.uint32(np.int32((x - basis.lowest) * basis.density))]
    i += x >= breaks[np.uint32(i + 1)]  # Nearly always enough, and without a branch.
    while x >= breaks[np.uint32(i + 1)]:
        i += 1
    return int(i)


@lean_part
def _locate(basis: Basis, r: Real, source: np.uint32, place: np.uint32, n: np.uint32) -> None:
    """Write each lane's distance into its interval at the place, and after those the intervals.

    Even breaks need no lookup. For others, short loops let the processor overlap many lanes.
    """
    for lane in range(n):
        r[place + lane] = _inside(basis, r[source + lane])
    origin, spacing, last = basis.breaks[0], basis.spacing, basis.breaks.size - 2.0
    if spacing > 0:
        for lane in range(n):
            number = min(max(np.floor((r[place + lane] - origin) * (1 / spacing)), 0.0), last)
            r[place + lane] -= origin + number * spacing
            r[place + n + lane] = float_of(int(number))
        return
    for lane in range(n):
        i = _interval(basis, r[place + lane])
        r[place + lane] -= basis.breaks[np.uint32(i)]
        r[place + n + lane] = float_of(i)


@lean_part
def _alive(basis: Basis, i: int, s: float) -> tuple[Four, Four]:
    """Return the values and slopes of the four B-splines, at a distance s into interval i."""
    polynomials = basis.polynomials
    cubic = four_at(polynomials, 16 * i + 12)
    inner = add_scaled(four_at(polynomials, 16 * i + 8), s, cubic)
    outer = add_scaled(four_at(polynomials, 16 * i + 4), s, inner)
    values = add_scaled(four_at(polynomials, 16 * i), s, outer)
    return values, add_scaled(outer, s, add_scaled(inner, s, cubic))


@lean_part
def _mixed(weights: Four, a: Four, b: Four, c: Four, d: Four) -> Four:
    total = add_scaled(scaled(item(weights, 0), a), item(weights, 1), b)
    return add_scaled(add_scaled(total, item(weights, 2), c), item(weights, 3), d)


@lean_part
def _row(table: Real, first: int, later: int, when: Four) -> Four:
    """Return four neighbouring coefficients at one time."""
    a, b = four_at(table, first), four_at(table, first + later)
    c, d = four_at(table, first + 2 * later), four_at(table, first + 3 * later)
    return _mixed(when, a, b, c, d)


@lean_part
def _rows(
    table: Real, first: int, stride: int, later: int, when: Four
) -> tuple[Four, Four, Four, Four]:
    if not later:
        a, b = four_at(table, first), four_at(table, first + stride)
        return a, b, four_at(table, first + 2 * stride), four_at(table, first + 3 * stride)
    return (
        _row(table, first, later, when),
        _row(table, first + stride, later, when),
        _row(table, first + 2 * stride, later, when),
        _row(table, first + 3 * stride, later, when),
    )


@lean_vector_kernel
def interpolate(
    spline: Spline, form: int, second: Real, r: Real, places: NDArray[np.uint32], n: int
) -> None:
    """Write what the form asks for, for n lanes of the registers r.

    The places are those of the target, the time, x, y, and z or the second target. Only a pair
    reads the second coefficients.
    """
    table, (later, down, deeper), dimension, time, x, y, z = spline
    target, at_t, last = places[0], places[1], places[4]
    count, at_x = np.uint32(n), np.uint32(r.size - 2 * n)
    at_y, at_z = np.uint32(r.size - 4 * n), np.uint32(r.size - 6 * n)
    _locate(x, r, places[2], at_x, count)
    _locate(y, r, places[3], at_y, count)
    if dimension == 3:
        _locate(z, r, last, at_z, count)
    others = 0
    for lane in range(count if later else 0):
        others += r[at_t + lane] != r[at_t]
    together = 1 if others or not n else n  # Lanes with shared steps are all at one time.
    for start in range(0, n, together):
        t = _inside(time, r[at_t + start] if later else 0.0)
        layer = _interval(time, t)
        when, _ = _alive(time, layer, t - time.breaks[layer])
        for lane in range(np.uint32(start), np.uint32(start + together)):
            i, j = bits_of(r[at_x + count + lane]), bits_of(r[at_y + count + lane])
            along_x, slopes_x = _alive(x, i, r[at_x + lane])
            along_y, slopes_y = _alive(y, j, r[at_y + lane])
            first = layer * later + i * down + j * deeper
            if dimension == 3:
                k = bits_of(r[at_z + count + lane])
                along_z, _ = _alive(z, k, r[at_z + lane])
                total = 0.0
                for plane in range(4):
                    a, b, c, d = _rows(table, first + plane * down + k, deeper, later, when)
                    total += item(along_x, plane) * dot(_mixed(along_y, a, b, c, d), along_z)
                r[target + lane] = total
                continue
            a, b, c, d = _rows(table, first, down, later, when)
            values = _mixed(along_x, a, b, c, d)
            if form == Form.CURL:
                r[target + lane] = -dot(values, slopes_y)
                r[last + lane] = dot(_mixed(slopes_x, a, b, c, d), along_y)
                continue
            r[target + lane] = dot(values, along_y)
            if form == Form.PAIR:
                a, b, c, d = _rows(second, first, down, later, when)
                r[last + lane] = dot(_mixed(along_x, a, b, c, d), along_y)

"""A register machine in which each instruction is one SIMD loop over a block of points.

It is compiled once and interprets every program, so a new expression costs no compilation.
An instruction is an opcode, a target d, registers a, b, c and e, and scalars s, t, u and v.
Registers are offsets into one flat array. A target never is an operand too, or the loop would not
vectorize.
"""

from enum import IntEnum, auto

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._expressions.compiled.elementary import LARGEST_ANGLE, exp_less, rough_sincos, sincos
from koopx._expressions.compiled.splines import Splines, interpolate
from koopx._machine.jit import call_native, inline, lean_kernel

#: Unsigned, which spares each access the test for a negative index.
Indices = NDArray[np.uint32]
#: A routine's code, scalars and outputs, the address of its native form or else 0, and its splines.
Code = tuple[Indices, Real, Indices, int, Splines]

#: Enough points to hide the cost of decoding, and few enough that 32 registers stay in L1.
LANES = 128
#: Of a sum in one instruction. The stages of a Runge-Kutta step are long sums.
MOST_TERMS = 4


class Op(IntEnum):
    """Those from DIVIDE to HYPOT do what NumPy's function of the same name does."""

    FILL = auto()
    AFFINE = auto()
    COMBINE = auto()
    COMBINE_3 = auto()
    COMBINE_4 = auto()
    PRODUCT = auto()
    PRODUCT_ADD = auto()
    SINCOS = auto()
    ROUGH_SINCOS = auto()
    EXP_LESS = auto()
    DIVIDE = auto()
    SQRT = auto()
    ABS = auto()
    FLOOR = auto()
    MINIMUM = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    EQUAL = auto()
    WHERE = auto()
    ROUND = auto()
    TAN = auto()
    ARCSIN = auto()
    ARCCOS = auto()
    ARCTAN = auto()
    ARCSINH = auto()
    ARCCOSH = auto()
    ARCTANH = auto()
    LOG = auto()
    LOG2 = auto()
    LOG10 = auto()
    LOG1P = auto()
    CBRT = auto()
    POWER = auto()
    FMOD = auto()
    ARCTAN2 = auto()
    HYPOT = auto()
    #: In the order of a spline's forms.
    SPLINE = auto()
    CURL = auto()
    PAIR = auto()


@inline
def _whole_vectors(count: int) -> int:
    """Round up to what one turn of a vectorized loop takes, so that no loop has a remainder."""
    return (count + 15) & -16


@lean_kernel
def execute(code: Indices, scalars: Real, row: int, splines: Splines, r: Real, count: int) -> None:
    """Run the code once on the first lanes of the registers r, with one row of the scalars."""
    lanes = _whole_vectors(count)
    for line in range(code.shape[0]):
        op, d, a, b, c = code[line, 0], code[line, 1], code[line, 2], code[line, 3], code[line, 4]
        e, s, t = code[line, 5], scalars[row, code[line, 6]], scalars[row, code[line, 7]]
        if op == Op.COMBINE:
            for i in range(lanes):
                r[d + i] = s * r[a + i] + t * r[b + i]
        elif op == Op.COMBINE_4:
            u, v = scalars[row, code[line, 8]], scalars[row, code[line, 9]]
            for i in range(lanes):
                r[d + i] = s * r[a + i] + t * r[b + i] + u * r[c + i] + v * r[e + i]
        elif op == Op.COMBINE_3:
            u = scalars[row, code[line, 8]]
            for i in range(lanes):
                r[d + i] = s * r[a + i] + t * r[b + i] + u * r[c + i]
        elif op == Op.AFFINE:
            for i in range(lanes):
                r[d + i] = s * r[a + i] + t
        elif op == Op.PRODUCT:
            for i in range(lanes):
                r[d + i] = s * (r[a + i] * r[b + i])
        elif op == Op.PRODUCT_ADD:
            for i in range(lanes):
                r[d + i] = s * (r[a + i] * r[b + i]) + t * r[c + i]
        elif op == Op.SINCOS:  # The cosine goes to e.
            large = 0
            for i in range(lanes):
                angle = s * r[a + i]
                large += abs(angle) > LARGEST_ANGLE
                r[d + i], r[e + i] = sincos(angle)
            for i in range(lanes if large else 0):
                r[d + i], r[e + i] = _any_sincos(s * r[a + i])
        elif op == Op.ROUGH_SINCOS:
            for i in range(lanes):
                r[d + i], r[e + i] = rough_sincos(s / (2 * np.pi) * r[a + i])
        elif op == Op.FLOOR:
            for i in range(lanes):
                r[d + i] = np.floor(r[a + i])
        elif op == Op.FILL:
            for i in range(lanes):
                r[d + i] = s
        elif op == Op.EXP_LESS:
            for i in range(lanes):
                r[d + i] = exp_less(s * r[a + i], t)
        elif op == Op.DIVIDE:
            for i in range(lanes):
                r[d + i] = r[a + i] / r[b + i]
        elif op == Op.SQRT:
            for i in range(lanes):
                r[d + i] = np.sqrt(r[a + i])
        elif op == Op.ABS:
            for i in range(lanes):
                r[d + i] = abs(r[a + i])
        elif op == Op.MINIMUM:
            for i in range(lanes):
                x, y = r[a + i], r[b + i]
                r[d + i] = x if (x < y) | (x != x) else y
        elif op == Op.WHERE:
            for i in range(lanes):
                x, y = r[b + i], r[c + i]
                r[d + i] = x if r[a + i] != 0 else y
        elif Op.LESS <= op <= Op.EQUAL:
            below, level = op != Op.EQUAL, op != Op.LESS
            for i in range(lanes):
                x, y = r[a + i], r[b + i]
                r[d + i] = 1.0 if (below & (x < y)) | (level & (x == y)) else 0.0
        elif op < Op.SPLINE:
            for i in range(lanes):
                r[d + i] = _from_libm(op, r[a + i], r[b + i])
        elif splines is not None:
            form, second, places = op - Op.SPLINE, splines[1].coefficients, code[line, 1:]
            if s == 0:  # An index that is not constant would copy all the splines.
                interpolate(splines[0], form, second, r, places, count)
            else:
                interpolate(splines[int(s)], form, second, r, places, count)


@lean_kernel
def _any_sincos(angle: float) -> tuple[float, float]:
    """Leave small angles to the polynomial, so that no lane's value depends on its neighbours."""
    return (np.sin(angle), np.cos(angle)) if abs(angle) > LARGEST_ANGLE else sincos(angle)


@lean_kernel
def _from_libm(op: int, x: float, y: float) -> float:
    if op == Op.LOG:
        return np.log(x)
    if op == Op.POWER:
        return x**y
    if op == Op.ARCTAN2:
        return np.arctan2(x, y)
    if op == Op.HYPOT:
        return np.hypot(x, y)
    if op == Op.ROUND:
        return np.rint(x)
    if op == Op.TAN:
        return np.tan(x)
    if op == Op.ARCSIN:
        return np.arcsin(x)
    if op == Op.ARCCOS:
        return np.arccos(x)
    if op == Op.ARCTAN:
        return np.arctan(x)
    if op == Op.ARCSINH:
        return np.arcsinh(x)
    if op == Op.ARCCOSH:
        return np.arccosh(x)
    if op == Op.ARCTANH:
        return np.arctanh(x)
    if op == Op.LOG2:
        return np.log2(x)
    if op == Op.LOG10:
        return np.log10(x)
    if op == Op.LOG1P:
        return np.log1p(x)
    if op == Op.CBRT:
        return np.cbrt(x)
    return np.fmod(x, y)


@inline
def one_pass(routine: Code, row: int, r: Real, count: int) -> None:
    """Run the code with one row of the scalars, and move its outputs to the front."""
    code, scalars, outputs, native, splines = routine
    if native:
        call_native(native, scalars[row].ctypes.data, r.ctypes.data, count)
    else:
        execute(code, scalars, row, splines, r, count)
        for k in range(outputs.size):
            d, a = np.uint32(k * LANES), outputs[k]
            for i in range(_whole_vectors(count)):
                r[d + i] = r[a + i]


@lean_kernel
def run(routine: Code, r: Real, points: Real, out: Real) -> None:
    """Take any number of points through all passes, block by block."""
    for start in range(0, points.shape[1], LANES):
        count = min(LANES, points.shape[1] - start)
        for k in range(points.shape[0]):
            for i in range(count):
                r[k * LANES + i] = points[k, start + i]
        for row in range(routine[1].shape[0]):
            one_pass(routine, row, r, count)
        for k in range(out.shape[0]):
            for i in range(count):
                out[k, start + i] = r[k * LANES + i]

"""The compiled loops that follow orbits."""

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Integers, Real
from koopx._dynamics.integration_loops import cross_interval
from koopx._expressions.compiled.machine import LANES, Code, execute, one_pass
from koopx._machine.jit import float_of, inline, lean_kernel

Bits = Integers
Singles = NDArray[np.float32]

#: A map that only shifts bits, such as the baker's, would run out of them within 53 steps. Noise of
#: this relative size supplies new ones. At a few units in the last place, rounding would bias them.
_DITHER = 1e-13
#: An axis that wraps has the end 0, and one between walls 1.
OPEN_END = 2
#: Along an open axis, an orbit has diverged beyond this many times the size of the box.
_FAR = 1e9
_MANTISSA = 2**52 - 1
_ONE = 1023 << 52


@inline
def _xorshift(bits: int) -> int:
    bits ^= bits << 13
    bits ^= (bits >> 7) & (2**57 - 1)
    return bits ^ (bits << 17)


@inline
def _centred(bits: int) -> float:
    """Return a number between −½ and ½."""
    return float_of(bits & _MANTISSA | _ONE) - 1.5


@lean_kernel
def settle(x: Real, stride: int, box: Real, noise: Bits, overshoot: Real) -> None:
    """Dither points and return them to the box, whose rows are low, width and the kind of end.

    The axes of x lie a stride apart. Each orbit's overshoot is the farthest that it has been
    beyond a wall, in widths, or NaN once it has not been finite, which 0·x detects.
    """
    for axis in range(box.shape[1]):
        low, width, end = box[0, axis], box[1, axis], box[2, axis]
        high, inverse = low + width, 1 / width
        size = _DITHER * max(width, abs(low), abs(high))
        row = np.uint32(axis * stride)
        if end == OPEN_END:
            far = _FAR * max(size / _DITHER, 1.0)
            for i in range(noise.size):
                value = x[row + i]
                noise[i] = bits = _xorshift(noise[i])
                moved = value + (size + _DITHER * abs(value)) * _centred(bits)
                # Dither alone must not take a point out, or a logistic orbit would diverge.
                moved = min(max(moved, low), high) if (low <= value) & (value <= high) else moved
                x[row + i] = moved if abs(value) < far else np.nan
                overshoot[i] += 0.0 * x[row + i]
            continue
        for i in range(noise.size):
            noise[i] = bits = _xorshift(noise[i])
            x[row + i] += size * _centred(bits)
        if not end:
            for i in range(noise.size):
                x[row + i] -= width * np.floor((x[row + i] - low) * inverse)
                overshoot[i] += 0.0 * x[row + i]
            continue
        for i in range(noise.size):
            value, worst = x[row + i], overshoot[i]
            x[row + i] = inside = min(max(value, low), high)
            beyond = abs(value - inside) * inverse
            overshoot[i] = (beyond if beyond > worst else worst) + 0.0 * value


@inline
def _observe(
    observe: Code, r: Real, scales: Real, samples: Singles, step: int, first: int, count: int
) -> None:
    """Entry [observable, step] of the samples takes each orbit's real and imaginary part."""
    code, scalars, outputs, _, splines = observe
    execute(code, scalars, scalars.shape[0] - 1, splines, r, count)
    for k in range(scales.size):
        real, imag, scale, start = (
            outputs[2 * k],
            outputs[2 * k + 1],
            scales[k],
            np.uint32(2 * first),
        )
        for i in range(count):
            samples[k, step, start + 2 * i] = r[real + i] * scale
            samples[k, step, start + 2 * i + 1] = r[imag + i] * scale


@lean_kernel
def follow(
    move: Code,
    observe: Code,
    r: Real,
    box: Real,
    noise: Bits,
    overshoot: Real,
    scales: Real,
    samples: Singles,
) -> None:
    """Advance the one block of orbits that is at the front of the registers."""
    for step in range(samples.shape[1]):
        _observe(observe, r, scales, samples, step, 0, noise.size)
        for row in range(move[1].shape[0]):
            one_pass(move, row, r, noise.size)
        settle(r, LANES, box, noise, overshoot)


@lean_kernel
def follow_adaptively(
    move: Code,
    observe: Code,
    r: Real,
    box: Real,
    noise: Bits,
    overshoot: Real,
    scales: Real,
    samples: Singles,
    control: tuple[Real, Real, Integers, Integers, int, bool],
) -> None:
    """Advance any number of orbits, each with its own steps.

    The control is the state of `cross_interval`, the same as one row, its owners and allowance, the
    most steps that a point may try, and whether it is lost after so many.
    """
    state, flat, owners, allowed, most_steps, loses_points = control
    axes, total = box.shape[1], noise.size
    for step in range(samples.shape[1]):
        for first in range(0, total, LANES):
            count = min(LANES, total - first)
            for k in range(axes):
                for i in range(count):
                    r[k * LANES + i] = state[k, first + i]
            _observe(observe, r, scales, samples, step, first, count)
        for i in range(total):
            allowed[i] = most_steps if overshoot[i] == overshoot[i] else 0
        for row in range(move[1].shape[0]):
            for i in range(total):
                state[axes, i] = state[axes + 1, i] = 1
            cross_interval(move, row, r, owners, state, allowed)
        for i in range(total if loses_points else 0):
            state[0, i] = state[0, i] if allowed[i] else np.nan
        settle(flat, total, box, noise, overshoot)

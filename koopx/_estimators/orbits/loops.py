"""The compiled loops that follow orbits."""

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Integers, Real
from koopx._expressions.compiled.machine import Indices, execute, repeat
from koopx._machine.jit import float_of, inline, lean_kernel

Bits = Integers
Singles = NDArray[np.float32]
#: A routine's code, scalars and outputs.
Code = tuple[Indices, Real, Indices]

#: A map that only shifts bits, such as the baker's, would run out of them within 53 steps. Noise of
#: this relative size, a few units in the last place, supplies new ones.
_DITHER = 1e-15
_MANTISSA = 2**52 - 1
_ONE = 1023 << 52


@inline
def _xorshift(bits: int) -> int:
    bits ^= bits << 13
    bits ^= (bits >> 7) & (2**57 - 1)
    return bits ^ (bits << 17)


@lean_kernel
def settle(x: Real, stride: int, box: Real, noise: Bits, overshoot: Real) -> None:
    """Dither points and return them to the box, whose rows are low, width and wall.

    The axes of x lie a stride apart. Each orbit's overshoot is the farthest that it has been
    beyond a wall, in widths, or NaN once it has not been finite, which 0·x detects.
    """
    for axis in range(box.shape[1]):
        low, width, wall = box[0, axis], box[1, axis], box[2, axis]
        high, inverse = low + width, 1 / width
        size = _DITHER * max(width, abs(low), abs(high))
        row = np.uint32(axis * stride)
        for i in range(noise.size):
            bits = _xorshift(noise[i])
            noise[i] = bits
            x[row + i] += size * (float_of(bits & _MANTISSA | _ONE) - 1.5)
        if not wall:
            for i in range(noise.size):
                x[row + i] -= width * np.floor((x[row + i] - low) * inverse)
                overshoot[i] += 0.0 * x[row + i]
            continue
        for i in range(noise.size):
            value, worst = x[row + i], overshoot[i]
            x[row + i] = inside = min(max(value, low), high)
            beyond = abs(value - inside) * inverse
            overshoot[i] = (beyond if beyond > worst else worst) + 0.0 * value


@lean_kernel
def follow(
    move: Code,
    observe: Code,
    r: Real,
    stride: int,
    box: Real,
    noise: Bits,
    overshoot: Real,
    scales: Real,
    samples: Singles,
) -> None:
    """Advance the one block of orbits that is at the front of the registers.

    Entry [observable, step] of the samples takes the real and imaginary part of each orbit in turn.
    """
    count = noise.size
    code, scalars, outputs = observe
    for step in range(samples.shape[1]):
        execute(code, scalars, scalars.shape[0] - 1, r, count)
        for k in range(scales.size):
            real, imag, scale = outputs[2 * k], outputs[2 * k + 1], scales[k]
            for i in range(count):
                samples[k, step, 2 * i] = r[real + i] * scale
                samples[k, step, 2 * i + 1] = r[imag + i] * scale
        repeat(move[0], move[1], move[2], r, count)
        settle(r, stride, box, noise, overshoot)

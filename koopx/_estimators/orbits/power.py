"""The summed power spectra of many orbits, by an FFT with one orbit in each vector lane.

The samples already lie that way, the padding is never stored, and only the sum is put in order.
That makes it over twice as fast as scipy.fft, which would take as long as the orbits themselves.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._estimators.orbits.loops import Singles
from koopx._expressions.compiled.assembly import aligned_zeros
from koopx._machine.jit import lean_vector_kernel

#: Orbits in one transform. A row of the workspace has their real parts, then their imaginary parts.
_WIDTH = 32
_ROW = 2 * _WIDTH
#: A size is a power of 4 times a factor up to this, which is transformed by its definition.
_LARGEST_FACTOR = 8


class PowerSum:
    """Adds up the orbits of one observable, padded with zeros to at least the given size."""

    def __init__(self, least: int) -> None:
        self._passes = 0
        while _LARGEST_FACTOR * 4**self._passes < least:
            self._passes += 1
        rows = 4**self._passes
        self._power = np.zeros((-(-least // rows), rows))
        self._workspace = [aligned_zeros(rows * _ROW, np.float32) for _ in range(2)]
        #: The sum of all samples.
        self.total = 0j

    def add(self, samples: NDArray[np.complex64]) -> None:
        """Take samples (step, orbit)."""
        x, y = self._workspace
        self.total += _add(samples.view(np.float32), _roots(self._power.size), x, y, self._power)

    @property
    def spectrum(self) -> Real:
        """The passes leave the digits of each frequency in reverse."""
        return self._power.reshape(-1, *[4] * self._passes).T.ravel()


@lru_cache(maxsize=8)
def _roots(size: int) -> NDArray[np.complex64]:
    return np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)


@lean_vector_kernel
def _add(
    samples: Singles, roots: NDArray[np.complex64], x: Singles, y: Singles, power: Real
) -> complex:
    factor, rows = power.shape
    row_length = x.size // rows  # A constant would be unrolled, and then not vectorized.
    total = 0j
    for first in range(0, samples.shape[1], _ROW):
        for residue in range(factor):
            _fold(samples, first, roots, residue, x, rows)
            span = min(1, rows)  # For a literal 1, the butterflies would be compiled twice.
            while span < rows:
                _butterflies(x, y, roots, factor, rows, span)
                x, y, span = y, x, 4 * span
            for row in range(rows):
                start, squares = np.uint32(row * _ROW), np.float32(0)
                for i in range(row_length):
                    squares += x[start + i] * x[start + i]
                power[residue, row] += squares
            for i in range(0 if residue else _WIDTH):
                total += complex(x[i], x[_WIDTH + i])
    return total


@lean_vector_kernel
def _fold(
    samples: Singles, first: int, roots: NDArray[np.complex64], residue: int, x: Singles, rows: int
) -> None:
    """Fill x with the short signal whose spectrum is that at frequencies of one residue."""
    count, column = min(_WIDTH, (samples.shape[1] - first) // 2), np.uint32(first)
    for i in range(rows * _ROW):
        x[i] = 0
    turn = 0
    for step in range(samples.shape[0]):
        root, row = roots[turn], np.uint32((step & (rows - 1)) * _ROW)
        for i in range(count):
            real, imag = samples[step, column + 2 * i], samples[step, column + 2 * i + 1]
            x[row + i] += real * root.real - imag * root.imag
            x[row + _WIDTH + i] += real * root.imag + imag * root.real
        turn += residue - (roots.size if turn + residue >= roots.size else 0)


@lean_vector_kernel
def _butterflies(
    x: Singles, y: Singles, roots: NDArray[np.complex64], factor: int, rows: int, span: int
) -> None:
    """Make one pass of Pease's FFT in radix 4, whose outputs are adjacent and so vectorize."""
    quarter = rows // 4 * _ROW
    for row in range(rows // 4):
        turn = (row & -span) * factor
        once, twice, thrice = roots[turn], roots[2 * turn], roots[3 * turn]
        start, out = row * _ROW, np.uint32(4 * row * _ROW)
        at_a, at_b = np.uint32(start), np.uint32(start + quarter)
        at_c, at_d = np.uint32(start + 2 * quarter), np.uint32(start + 3 * quarter)
        for i in range(_WIDTH):
            a, b = _load(x, at_a + i), _load(x, at_b + i)
            c, d = _load(x, at_c + i), _load(x, at_d + i)
            turned = complex((b - d).imag, (d - b).real)
            _store(y, out + i, (a + c) + (b + d))
            _store(y, out + _ROW + i, (a - c + turned) * once)
            _store(y, out + 2 * _ROW + i, ((a + c) - (b + d)) * twice)
            _store(y, out + 3 * _ROW + i, (a - c - turned) * thrice)


@lean_vector_kernel
def _load(x: Singles, place: Any) -> complex:
    return complex(x[place], x[place + _WIDTH])


@lean_vector_kernel
def _store(x: Singles, place: Any, value: Any) -> None:
    x[place], x[place + _WIDTH] = value.real, value.imag

"""A run of consecutive modes of a cycle, without a transform of the whole cycle.

This is the non-uniform FFT with a Kaiser-Bessel window: the signal moves to a grid only 1.5 times
as large as the run, whose size is convenient whatever the cycle's length. Errors are near 1e-12
of the signal. It transforms narrow bands cheaply, and long cycles in bounded memory.
"""

from functools import cache
from math import isqrt
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from koopx._arrays import Cells, Complex, Integers, Real
from koopx._estimators.periodic.fourier import zoom_loops as loops
from koopx._estimators.periodic.fourier.zoom_loops import TAPS, TERMS
from koopx._machine.threads import spans
from koopx._spectra.measure import fit_pieces

OVERSAMPLING = 1.5
_SHAPE = np.pi * TAPS * (1 - 0.5 / OVERSAMPLING)


def analyse_long(
    field: NDArray[Any], mean: complex, cells: Cells, first: int, count: int, threads: int
) -> Complex:
    """Return modes ``first`` … ``first + count − 1`` of a field less its mean, along one cycle."""
    least = _least_grid(count)
    rows = scipy.fft.next_fast_len(isqrt(least), real=True)
    size = rows * scipy.fft.next_fast_len(-(-least // rows), real=True)
    padded = np.zeros(size + TAPS, np.complex128)
    loops.spread(field, mean, cells, (first + count // 2) % cells.size, _window(), padded)
    lead = TAPS // 2 - 1
    padded[size : size + lead] += padded[:lead]
    padded[lead:TAPS] += padded[size + lead :]

    # Four steps in place: one FFT of this size would keep a plan as large as the data.
    table = padded[lead : lead + size].reshape(rows, -1)
    table = scipy.fft.fft(table, axis=0, overwrite_x=True, workers=threads)
    loops.twiddle(table)
    table = scipy.fft.fft(table, axis=1, overwrite_x=True, workers=threads)

    modes = np.empty(count, np.complex128)
    for span in spans(count, 2**16):
        shifted = np.arange(span.start, span.stop) - count // 2
        column, row = np.divmod(shifted % size, rows)
        modes[span] = table[row, column] * _correction(shifted / size)
    return modes


def analyse(values: NDArray[Any], first: Integers, count: int, lengths: Integers) -> Complex:
    """Return a row of ``count`` modes for each cycle, from its mode ``first`` on."""
    size = scipy.fft.next_fast_len(_least_grid(count))
    grids = np.zeros((lengths.size, size), np.complex128)
    loops.decimate(values, first + count // 2, lengths, _window(), grids)
    shifted = np.arange(count) - count // 2
    return scipy.fft.fft(grids, overwrite_x=True)[:, shifted] * _correction(shifted / size)


def synthesize(
    rows: NDArray[Any], first: Integers, lengths: Integers, values: NDArray[Any]
) -> None:
    """Add to each cycle's values the inverse transform of its row of modes."""
    count = rows.shape[1]
    size = scipy.fft.next_fast_len(_least_grid(count))
    shifted = np.arange(count) - count // 2
    grids = np.zeros((lengths.size, size), np.complex128)
    grids[:, shifted] = rows * (_correction(shifted / size) / lengths[:, None])
    grids = scipy.fft.ifft(grids, norm="forward", overwrite_x=True)
    loops.interpolate(grids, first + count // 2, lengths, _window(), values)


def _least_grid(count: int) -> int:
    return max(int(OVERSAMPLING * count) + 1, TAPS // 2)


@cache
def _window() -> Real:
    def weights(place: Real) -> Real:
        distance = (place[:, None] + 1) / 2 - (np.arange(TAPS) - TAPS // 2 + 1)
        return np.i0(_SHAPE * np.sqrt(1 - (2 * distance / TAPS) ** 2)) * np.exp(-_SHAPE)

    return fit_pieces(weights, TERMS)


def _correction(turns: Real) -> Real:
    """Return the reciprocal of the window's Fourier transform."""
    root = np.sqrt(_SHAPE**2 - (np.pi * TAPS * turns) ** 2)
    return 2 / TAPS * root * np.exp(_SHAPE - root)

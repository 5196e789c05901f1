"""Moving a band-limited signal between a cycle and a coarser periodic grid.

``window[k, j]`` is the coefficient of u^k in the weight of tap j, where u in [−1, 1) is the place
of a cell between two grid points. Tap j is the grid point j − TAPS/2 + 1 past the left one.
"""

import cmath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopx._kernels.gather import LOOKAHEAD
from koopx._kernels.jit import inline, prefetch, vector_kernel

TAPS = 16
TERMS = 14
TILE = 256  # Phases come from a recurrence, restarted this often so that errors cannot grow.

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]


@inline
def _root(power: int, order: int) -> complex:
    return cmath.exp(2j * np.pi * (power % order / order))


@vector_kernel
def spread(
    field: NDArray[Any], cells: NDArray[np.int32], center: int, window: Real, grid: Complex
) -> None:
    """Shift mode ``center`` of one cycle to zero and spread it; ``grid`` has TAPS spare points."""
    length, size = cells.size, grid.size - TAPS
    turn = _root(-center, length)
    place = np.empty(TILE)
    weights = np.empty((TAPS, TILE))
    for tile in range(0, length, TILE):
        count = min(TILE, length - tile)
        left, remainder = divmod(tile * size, length)
        for i in range(count):
            exact = (remainder + i * size) / length
            place[i] = 2.0 * (exact - np.floor(exact)) - 1.0
        for tap in range(TAPS):
            for i in range(count):
                weight = window[TERMS - 1, tap]
                for k in range(TERMS - 2, -1, -1):
                    weight = weight * place[i] + window[k, tap]
                weights[tap, i] = weight
        phase = _root(-center * tile, length)
        for i in range(count):
            prefetch(field, cells[min(tile + i + LOOKAHEAD, length - 1)])
            value = field[cells[tile + i]] * phase
            phase *= turn
            near = grid[left + int((remainder + i * size) / length) :]
            for tap in range(TAPS):
                near[tap] += complex(value.real * weights[tap, i], value.imag * weights[tap, i])


@vector_kernel
def interpolate(grid: Complex, center: int, window: Real, values: NDArray[Any]) -> None:
    """Interpolate a grid to the cells of one cycle, shift zero to mode ``center``, and add."""
    length, size = values.size, grid.size
    turns = np.empty(min(TILE, length), np.complex128)
    turns[0], turn = 1.0, _root(center, length)
    for i in range(1, turns.size):
        turns[i] = turns[i - 1] * turn
    near_real, near_imag = np.empty(TAPS), np.empty(TAPS)
    real, imag = np.empty(TERMS), np.empty(TERMS)
    step = 2.0 * size / length
    cell = 0
    while cell < length:
        left, remainder = divmod(cell * size, length)
        count = min(TILE, (length - remainder + size - 1) // size)
        for tap in range(TAPS):
            point = left + tap - TAPS // 2 + 1
            near = grid[point - size if point >= size else point]
            near_real[tap], near_imag[tap] = near.real, near.imag
        for k in range(TERMS):
            a = b = 0.0
            for tap in range(TAPS):
                a += window[k, tap] * near_real[tap]
                b += window[k, tap] * near_imag[tap]
            real[k], imag[k] = a, b
        phase, origin = _root(center * cell, length), 2.0 * remainder / length - 1.0
        run = values[cell : cell + count]
        for i in range(count):
            place = origin + i * step
            a, b = real[TERMS - 1], imag[TERMS - 1]
            for k in range(TERMS - 2, -1, -1):
                a, b = a * place + real[k], b * place + imag[k]
            run[i] += complex(a, b) * (phase * turns[i])
        cell += count


@vector_kernel
def interpolate_cycles(
    grids: Complex,
    centers: NDArray[np.int64],
    lengths: NDArray[np.int64],
    window: Real,
    values: NDArray[Any],
) -> None:
    offset = 0
    for cycle in range(lengths.size):
        along = values[offset : offset + lengths[cycle]]
        interpolate(grids[cycle], centers[cycle] % lengths[cycle], window, along)
        offset += lengths[cycle]


@vector_kernel
def twiddle(table: Complex) -> None:
    """Apply the factors between the two halves of a four-step forward FFT."""
    rows, columns = table.shape
    for row in range(1, rows):
        turn = _root(-row, table.size)
        for tile in range(0, columns, TILE):
            phase = _root(-row * tile, table.size)
            for column in range(tile, min(tile + TILE, columns)):
                table[row, column] *= phase
                phase *= turn

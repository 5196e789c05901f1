"""Moving a band-limited signal between a cycle and a coarser periodic grid.

``window[k, j]`` is the coefficient of u^k in the weight of tap j, where u in [−1, 1) is the place
of a cell between two grid points. Tap j is the grid point j − TAPS/2 + 1 past the left one.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Cells, Complex, Integers, Real
from koopx._estimators.periodic.fourier.transform_loops import LOOKAHEAD
from koopx._machine.jit import inline, prefetch, vector_kernel

TAPS = 16
TERMS = 14
TILE = 256  # Phases come from a recurrence, restarted this often so that errors cannot grow.


@inline
def _root(power: int, order: int) -> complex:
    half = order // 2  # An angle near 2π would lose digits, which a recurrence then multiplies.
    angle = 2 * np.pi * (((power + half) % order - half) / order)
    return complex(math.cos(angle), math.sin(angle))


@vector_kernel
def spread(
    field: NDArray[Any], mean: complex, cells: Cells, center: int, window: Real, grid: Complex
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
            value = (field[cells[tile + i]] - mean) * phase
            phase *= turn
            near = grid[left + int((remainder + i * size) / length) :]
            for tap in range(TAPS):
                near[tap] += complex(value.real * weights[tap, i], value.imag * weights[tap, i])


@inline
def _turns(center: int, length: int) -> Complex:
    turns = np.empty(min(TILE, length), np.complex128)
    turns[0], turn = 1.0, _root(center, length)
    for i in range(1, turns.size):
        turns[i] = turns[i - 1] * turn
    return turns


@inline
def _run_from(cell: int, length: int, size: int) -> tuple[int, int, float]:
    """Return the first tap's grid point, how many cells share it, and the first one's place."""
    left, remainder = divmod(cell * size, length)
    count = min(TILE, (length - remainder + size - 1) // size)
    return left - TAPS // 2 + 1, count, 2.0 * remainder / length - 1.0


@vector_kernel
def _interpolate(grid: Complex, center: int, window: Real, values: NDArray[Any]) -> None:
    length, size = values.size, grid.size
    turns, steps = _turns(center, length), 2.0 * size / length * np.arange(TILE)
    smooth_real, smooth_imag = np.empty(TILE), np.empty(TILE)
    near_real, near_imag = np.empty(TAPS), np.empty(TAPS)
    real, imag = np.empty(TERMS), np.empty(TERMS)
    cell = 0
    while cell < length:
        point, count, origin = _run_from(cell, length, size)
        for tap in range(TAPS):
            near = grid[point + tap - size * (point + tap >= size)]
            near_real[tap], near_imag[tap] = near.real, near.imag
        for k in range(TERMS):
            a = b = 0.0
            for tap in range(TAPS):
                a += window[k, tap] * near_real[tap]
                b += window[k, tap] * near_imag[tap]
            real[k], imag[k] = a, b
        phase, run = _root(center * cell, length), values[cell : cell + count]
        # Whole vectors, in a loop of its own without complex numbers, or it would not vectorize.
        for i in range((count + 7) & -8):
            place = origin + steps[i]
            a, b = real[TERMS - 1], imag[TERMS - 1]
            for k in range(TERMS - 2, -1, -1):
                a, b = a * place + real[k], b * place + imag[k]
            smooth_real[i], smooth_imag[i] = a, b
        for i in range(count):
            run[i] += complex(smooth_real[i], smooth_imag[i]) * (phase * turns[i])
        cell += count


@vector_kernel
def _decimate(values: NDArray[Any], center: int, window: Real, grid: Complex) -> None:
    length, size = values.size, grid.size
    turns, step = _turns(-center, length), 2.0 * size / length
    near_real, near_imag = np.empty(TAPS), np.empty(TAPS)
    real, imag, place = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    cell = 0
    while cell < length:
        point, count, origin = _run_from(cell, length, size)
        run = values[cell : cell + count]
        for i in range(count):
            value = run[i] * turns[i]
            real[i], imag[i], place[i] = value.real, value.imag, origin + i * step
        near_real[:], near_imag[:] = 0.0, 0.0
        for k in range(TERMS):
            a = b = 0.0
            for i in range(count):
                a, b = a + real[i], b + imag[i]
                real[i] *= place[i]
                imag[i] *= place[i]
            for tap in range(TAPS):
                near_real[tap] += window[k, tap] * a
                near_imag[tap] += window[k, tap] * b
        phase = _root(-center * cell, length)
        for tap in range(TAPS):
            near = complex(near_real[tap], near_imag[tap])
            grid[point + tap - size * (point + tap >= size)] += near * phase
        cell += count


@vector_kernel
def interpolate(
    grids: Complex, centers: Integers, lengths: Integers, window: Real, values: NDArray[Any]
) -> None:
    """Interpolate each cycle's grid to its cells, shift zero to its central mode, and add."""
    offset = 0
    for cycle in range(lengths.size):
        along = values[offset : offset + lengths[cycle]]
        _interpolate(grids[cycle], centers[cycle] % lengths[cycle], window, along)
        offset += lengths[cycle]


@vector_kernel
def decimate(
    values: NDArray[Any], centers: Integers, lengths: Integers, window: Real, grids: Complex
) -> None:
    """The adjoint of ``interpolate``. It beats ``spread`` when many cells share a grid point."""
    offset = 0
    for cycle in range(lengths.size):
        along = values[offset : offset + lengths[cycle]]
        _decimate(along, centers[cycle] % lengths[cycle], window, grids[cycle])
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

"""Loops over values and Fourier modes that are laid out cycle after cycle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Cells, Integers, Real
from koopx._machine.jit import inline, kernel, prefetch, vector_kernel
from koopx._spectra.measure import MOMENTS

#: How many cells ahead values are fetched into the cache.
LOOKAHEAD = 48


@inline
def _deposit(moments: Real, slot: int, place: float, mass: float) -> None:
    square = place * place
    even, odd = mass, mass * place
    for k in range(0, MOMENTS, 2):
        moments[slot, k] += even
        moments[slot, k + 1] += odd
        even *= square
        odd *= square


@vector_kernel
def bin_masses(masses: Real, length: int, first: int, moments: Real) -> None:
    """Add modes ``first``, ``first + 1``, … of one cycle length to the moments of their bins.

    Bins start at −π. The place of a mode is kept as an exact fraction, so a mode on the edge
    between two bins always goes to the upper one.
    """
    bins = moments.shape[0]
    denominator = 2 * length
    slot, remainder = divmod((2 * first + length) % denominator * bins, denominator)
    whole, part = divmod(2 * bins, denominator)
    scale = 2.0 / denominator
    for t in range(masses.size):
        _deposit(moments, slot, remainder * scale - 1.0, masses[t])
        remainder += part
        carry = np.int64(remainder >= denominator)
        remainder -= carry * denominator
        slot += whole + carry
        if slot >= bins:
            slot -= bins


@vector_kernel
def bin_products(
    left: NDArray[Any],
    right: NDArray[Any],
    lengths: Integers,
    counts: Integers,
    first: int,
    held: Integers,
    moments: Real,
) -> None:
    """Bin Re(conj(left)·right)/length, summed over the cycles of each length first.

    Group g has ``counts[g]`` cycles, with ``held[g]`` modes of each, starting at mode ``first``.
    """
    masses = np.empty(2048)  # A tile that stays in the fastest cache.
    offset = 0
    for group in range(lengths.size):
        scale = 1.0 / lengths[group]
        for tile in range(0, held[group], masses.size):
            total = masses[: min(masses.size, held[group] - tile)]
            total[:] = 0.0
            for cycle in range(counts[group]):
                begin = offset + cycle * held[group] + tile
                a, b = left[begin : begin + total.size], right[begin : begin + total.size]
                for t in range(total.size):
                    total[t] += scale * a[t].real * b[t].real + scale * a[t].imag * b[t].imag
            bin_masses(total, lengths[group], first + tile, moments)
        offset += counts[group] * held[group]


@kernel
def take_modes(
    modes: NDArray[Any], lengths: Integers, first: Integers, count: Integers, rows: NDArray[Any]
) -> None:
    """Copy ``count`` modes of each cycle, from mode ``first`` on and round the circle, to a row."""
    offset = 0
    for cycle in range(lengths.size):
        t = first[cycle] % lengths[cycle]
        for column in range(count[cycle]):
            rows[cycle, column] = modes[offset + t]
            t = t + 1 if t + 1 < lengths[cycle] else 0
        offset += lengths[cycle]


@kernel
def add_modes(rows: NDArray[Any], lengths: Integers, first: Integers, modes: NDArray[Any]) -> None:
    """The adjoint of ``take_modes``."""
    offset = 0
    for cycle in range(lengths.size):
        t = first[cycle] % lengths[cycle]
        for column in range(rows.shape[1]):
            modes[offset + t] += rows[cycle, column]
            t = t + 1 if t + 1 < lengths[cycle] else 0
        offset += lengths[cycle]


@kernel
def gather_less(field: NDArray[Any], mean: complex, cells: Cells, values: NDArray[Any]) -> None:
    last = cells.size - 1
    for i in range(cells.size):
        prefetch(field, cells[min(i + LOOKAHEAD, last)])
        values[i] = field[cells[i]] - mean


@kernel
def scatter(values: NDArray[Any], cells: Cells, field: NDArray[Any]) -> None:
    last = cells.size - 1
    for i in range(cells.size):
        prefetch(field, cells[min(i + LOOKAHEAD, last)])
        field[cells[i]] = values[i]


@kernel
def gather_from_slab(
    slab: NDArray[Any], first_cell: int, cells: Cells, values: NDArray[Any]
) -> None:
    """Fill in the values of those cells that lie in one slab of the grid."""
    for i in range(cells.size):
        place = cells[i] - first_cell
        if 0 <= place < slab.size:
            values[i] = slab[place]

"""Exact bijections of the grid, applied in place to indices of shape (axes, cells)."""

import numpy as np

from koopx._arrays import Cells, Integers
from koopx._machine.jit import kernel


@kernel
def unravel_range(start: int, n: int, indices: Cells) -> None:
    """Fill in the indices of consecutive cells, dividing only once for each row of the grid."""
    axes, count = indices.shape
    done = 0
    while done < count:
        rest, column = divmod(start + done, n)
        run = min(n - column, count - done)
        last = indices[axes - 1, done : done + run]
        for i in range(run):
            last[i] = column + i
        for axis in range(axes - 2, -1, -1):
            indices[axis, done : done + run] = rest % n
            rest //= n
        done += run


@kernel
def ravel(indices: Cells, n: int, cells: Cells) -> None:
    cells[:] = 0
    for axis in range(indices.shape[0]):
        index = indices[axis]
        for i in range(cells.size):
            cells[i] = cells[i] * n + index[i]


@kernel
def shear(indices: Cells, n: int, axis: int, drivers: Integers, shifts: Cells) -> None:
    """Move along one axis by a shift in [0, n) that is tabulated over the driving axes."""
    entry = np.zeros(indices.shape[1], np.uint32)
    for driver in drivers:
        index = indices[driver]
        for i in range(entry.size):
            entry[i] = entry[i] * n + index[i]
    index = indices[axis]
    for i in range(entry.size):
        moved = np.int64(index[i]) + shifts[entry[i]]
        index[i] = moved - n if moved >= n else moved


@kernel
def affine(indices: Cells, n: int, matrix: Integers, shift: Integers) -> None:
    """Apply an integer matrix and a shift, both with entries in [0, n), modulo n."""
    old = indices.copy()
    axes, count = indices.shape
    for row in range(axes):
        for i in range(count):
            total = shift[row]
            for column in range(axes):
                total += matrix[row, column] * old[column, i]
            indices[row, i] = total % n

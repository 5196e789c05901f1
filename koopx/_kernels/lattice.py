"""Exact bijections of the grid, applied in place to indices of shape (axes, cells)."""

import numpy as np
from numpy.typing import NDArray

from koopx._kernels.jit import kernel


@kernel
def unravel_range(start: int, n: int, indices: NDArray[np.int32]) -> None:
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
def ravel(indices: NDArray[np.int32], n: int, cells: NDArray[np.int32]) -> None:
    cells[:] = 0
    for axis in range(indices.shape[0]):
        index = indices[axis]
        for i in range(cells.size):
            cells[i] = cells[i] * n + index[i]


@kernel
def shear(
    indices: NDArray[np.int32],
    n: int,
    axis: int,
    drivers: NDArray[np.int64],
    shifts: NDArray[np.int32],
) -> None:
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
def affine(
    indices: NDArray[np.int32], n: int, matrix: NDArray[np.int64], shift: NDArray[np.int64]
) -> None:
    """Apply an integer matrix and a shift, both with entries in [0, n), modulo n."""
    old = indices.copy()
    axes, count = indices.shape
    for row in range(axes):
        for i in range(count):
            total = shift[row]
            for column in range(axes):
                total += matrix[row, column] * old[column, i]
            indices[row, i] = total % n

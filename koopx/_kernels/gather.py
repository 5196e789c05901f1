"""Moving values between the grid and the order of the cycles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopx._kernels.jit import kernel, prefetch

LOOKAHEAD = 48


@kernel
def gather(field: NDArray[Any], cells: NDArray[np.int32], values: NDArray[Any]) -> None:
    last = cells.size - 1
    for i in range(cells.size):
        prefetch(field, cells[min(i + LOOKAHEAD, last)])
        values[i] = field[cells[i]]


@kernel
def gather_less(
    field: NDArray[Any], mean: complex, cells: NDArray[np.int32], values: NDArray[Any]
) -> None:
    last = cells.size - 1
    for i in range(cells.size):
        prefetch(field, cells[min(i + LOOKAHEAD, last)])
        values[i] = field[cells[i]] - mean


@kernel
def scatter(values: NDArray[Any], cells: NDArray[np.int32], field: NDArray[Any]) -> None:
    last = cells.size - 1
    for i in range(cells.size):
        prefetch(field, cells[min(i + LOOKAHEAD, last)])
        field[cells[i]] = values[i]


@kernel
def gather_from_slab(
    slab: NDArray[Any], first_cell: int, cells: NDArray[np.int32], values: NDArray[Any]
) -> None:
    """Fill in the values of those cells that lie in one slab of the grid."""
    for i in range(cells.size):
        place = cells[i] - first_cell
        if 0 <= place < slab.size:
            values[i] = slab[place]

"""Analytic periodic approximations: compositions of exact bijections of the grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopx._kernels import lattice
from koopx._numerics.parallel import run_each, spans

Cells = NDArray[np.int32]
_BLOCK = 2**16
# Shifts that lie half-way between two cells always go up, and rounding noise cannot flip them.
_ROUND_UP = 0.5 + 1e-6


class GridShear(NamedTuple):
    axis: int
    drivers: NDArray[np.int64]
    shifts: Cells

    def apply(self, indices: Cells, n: int) -> None:
        lattice.shear(indices, n, *self)


class GridAffine(NamedTuple):
    matrix: NDArray[np.int64]
    shift: NDArray[np.int64]

    def apply(self, indices: Cells, n: int) -> None:
        lattice.affine(indices, n, *self)


GridStep = GridShear | GridAffine


def round_shift(cells: NDArray[np.float64], n: int) -> NDArray[np.int64]:
    return (np.floor(cells + _ROUND_UP) % n).astype(np.int64)


def compose(steps: Sequence[GridStep], n: int, dimension: int, threads: int) -> Cells:
    """Return the flat number of the cell that each cell goes to."""
    image = np.empty(n**dimension, np.int32)

    def fill(part: slice) -> None:
        for block in spans(part.stop - part.start, _BLOCK):
            cells = image[part][block]
            indices = np.empty((dimension, cells.size), np.int32)
            lattice.unravel_range(part.start + block.start, n, indices)
            for step in steps:
                step.apply(indices, n)
            lattice.ravel(indices, n, cells)

    run_each(fill, spans(image.size, max(_BLOCK, -(-image.size // threads))), threads)
    return image


def return_times(steps: Sequence[GridStep], n: int, start: Cells, limit: int) -> NDArray[np.int64]:
    """Return the cycle lengths of a few cells, or 0 past the limit, without the whole image."""
    indices, times = start.copy(), np.zeros(start.shape[1], np.int64)
    for time in range(1, limit + 1):
        for step in steps:
            step.apply(indices, n)
        times[(times == 0) & (indices == start).all(axis=0)] = time
    return times

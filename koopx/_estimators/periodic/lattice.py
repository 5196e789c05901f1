"""Analytic periodic approximations: compositions of exact bijections of the grid."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from koopx._arrays import Cells, Integers, Real
from koopx._dynamics.maps import StepMap
from koopx._dynamics.steps import Linear
from koopx._estimators.periodic import lattice_loops as loops
from koopx._machine.threads import run_each, spans
from koopx._space.grid import Grid

_BLOCK = 2**16
# Shifts that lie half-way between two cells always go up, and rounding noise cannot flip them.
_ROUND_UP = 0.5 + 1e-6


class GridShear(NamedTuple):
    axis: int
    drivers: Integers
    shifts: Cells

    def apply(self, indices: Cells, n: int) -> None:
        loops.shear(indices, n, *self)


class GridAffine(NamedTuple):
    matrix: Integers
    shift: Integers

    def apply(self, indices: Cells, n: int) -> None:
        loops.affine(indices, n, *self)


GridStep = GridShear | GridAffine


def round_shift(cells: Real, n: int) -> Integers:
    return (np.floor(cells + _ROUND_UP) % n).astype(np.int64)


def compose(steps: Sequence[GridStep], n: int, dimension: int, threads: int) -> Cells:
    """Return the flat number of the cell that each cell goes to."""
    image = np.empty(n**dimension, np.int32)

    def fill(part: slice) -> None:
        for block in spans(part.stop - part.start, _BLOCK):
            cells = image[part][block]
            indices = np.empty((dimension, cells.size), np.int32)
            loops.unravel_range(part.start + block.start, n, indices)
            for step in steps:
                step.apply(indices, n)
            loops.ravel(indices, n, cells)

    run_each(fill, spans(image.size, max(_BLOCK, -(-image.size // threads))), threads)
    return image


def return_times(steps: Sequence[GridStep], n: int, start: Cells, limit: int) -> Integers:
    """Return the cycle lengths of a few cells, or 0 past the limit, without the whole image."""
    indices, times = start.copy(), np.zeros(start.shape[1], np.int64)
    for time in range(1, limit + 1):
        for step in steps:
            step.apply(indices, n)
        times[(times == 0) & (indices == start).all(axis=0)] = time
    return times


def grid_steps(map: StepMap, grid: Grid, parameters: Mapping[str, float]) -> list[GridStep]:
    """Round each step to an exact bijection of the grid."""
    grid = Grid(grid.n, map.own_domain(grid.domain), grid.placement)
    n, rounded = grid.n, list[GridStep]()
    for step in map.steps:
        if isinstance(step, Linear):
            matrix, shift = step.on_unit_torus(grid.domain)
            cells = n * shift + grid.offset * (matrix.sum(axis=1) - 1)
            rounded.append(GridAffine(matrix % n, round_shift(cells, n)))
            continue
        drivers = [axis for axis in step.amount.axes if axis != step.axis]
        rows = [slice(None if axis in drivers else 1) for axis in range(grid.dimension)]
        coordinates = np.ix_(*(grid.coordinate(axis, row) for axis, row in enumerate(rows)))
        cells = n / grid.domain.width[step.axis] * step.shift(coordinates, parameters)
        shifts = round_shift(cells.ravel(), n).astype(np.int32)
        rounded.append(GridShear(step.axis, np.array(drivers, np.int64), shifts))
    return rounded

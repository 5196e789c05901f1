"""An analytic map's steps on a grid."""

from collections.abc import Mapping

import numpy as np

from koopx._model.grid import Grid
from koopx._model.maps import StepMap
from koopx._model.steps import Linear
from koopx._numerics import lattice


def grid_steps(map: StepMap, grid: Grid, parameters: Mapping[str, float]) -> list[lattice.GridStep]:
    """Round each step to an exact bijection of the grid."""
    grid = Grid(grid.n, map.own_domain(grid.domain), grid.placement)
    n, rounded = grid.n, list[lattice.GridStep]()
    for step in map.steps:
        if isinstance(step, Linear):
            matrix, shift = step.on_unit_torus(grid.domain)
            cells = n * shift + grid.offset * (matrix.sum(axis=1) - 1)
            rounded.append(lattice.GridAffine(matrix % n, lattice.round_shift(cells, n)))
            continue
        drivers = [axis for axis in step.amount.axes if axis != step.axis]
        rows = [slice(None if axis in drivers else 1) for axis in range(grid.dimension)]
        coordinates = np.ix_(*(grid.coordinate(axis, row) for axis, row in enumerate(rows)))
        cells = n / grid.domain.width[step.axis] * step.shift(coordinates, parameters)
        shifts = lattice.round_shift(cells.ravel(), n).astype(np.int32)
        rounded.append(lattice.GridShear(step.axis, np.array(drivers, np.int64), shifts))
    return rounded

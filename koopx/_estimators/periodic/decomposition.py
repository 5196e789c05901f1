"""A permutation's cycles, with their labels."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Cells
from koopx._errors import KoopxError
from koopx._estimators.periodic.cycles import Groups, all_below, trace_cycles
from koopx._labels import provenance
from koopx._labels.datasets import grid_of, labelled, relabelled, require_variable
from koopx._labels.provenance import point_settings
from koopx._labels.variables import DIAGNOSTICS
from koopx._machine.threads import thread_count
from koopx._space.grid import Grid

#: The image of a cell that is not in the region.
OUTSIDE = -1


def decompose(permutation: xr.Dataset, *, threads: int | None = None) -> xr.Dataset:
    """Split the result of `discretize` into cycles.

    Parameters
    ----------
    permutation
        The result of `discretize`, or any ``image(x1, ..., xm)`` of cell numbers.
    threads
        By default, all cores.

    Returns
    -------
    xarray.Dataset
        ``order(cell)``, the cells cycle after cycle, each in the direction of the map;
        ``length(cycle)``, ascending; and the diagnostics of the permutation.

    Examples
    --------
    >>> cycles = koopx.decompose(koopx.discretize("translation", 8, parameters={"omega1": 1 / 4}))
    >>> cycles.order.values.tolist(), cycles.length.values.tolist()
    ([0, 2, 4, 6, 1, 3, 5, 7], [4, 4])
    """
    image = require_variable(permutation, "image", "discretize")
    permutation = relabelled(permutation)
    grid = grid_of(permutation)
    if dict(image.sizes) != dict.fromkeys(grid.dims, grid.n) or image.dtype.kind not in "iu":
        raise KoopxError(
            f"The image must hold integers on the whole grid {grid.shape}, but it holds "
            f"{image.dtype} on {dict(image.sizes)}. Pass the result of koopx.discretize."
        )
    order, length = _trace(
        image.transpose(*grid.dims).values.reshape(-1), grid, thread_count(threads)
    )
    variables: dict[str, Any] = {
        "order": order,
        "length": length,
        "cycle_count": length.size,
        "longest_cycle": int(length[-1]),
    }
    if grid.domain.region:
        variables["region_share"] = order.size / grid.cells
    own = provenance.describe(point_settings(grid.domain, grid.placement, {}, grid.n))
    attrs = provenance.combine(permutation.attrs, own)
    known = diagnostics_of(permutation) if isinstance(permutation, xr.Dataset) else {}
    return labelled(known | variables, {"axis": grid.dims}, grid, attrs)


def _trace(image: NDArray[np.integer], grid: Grid, threads: int) -> tuple[Cells, Cells]:
    if grid.domain.region is None:
        return trace_cycles(image, threads)
    members = np.flatnonzero(image != OUTSIDE).astype(np.int32)
    rank = np.full(image.size + 1, OUTSIDE, np.int32)  # The last stands for all wrong numbers.
    rank[members] = np.arange(members.size)
    order, length = trace_cycles(rank[image[members].clip(-1, image.size)], threads)
    return members[order], length


def diagnostics_of(data: xr.Dataset) -> dict[str, xr.Variable]:
    return {name: data[name].variable for name in DIAGNOSTICS if name in data.data_vars}


@dataclass(frozen=True)
class CycleIndex:
    """The cycles as the kernels take them."""

    grid: Grid
    order: Cells
    groups: Groups

    @classmethod
    def of(cls, cycles: xr.Dataset) -> Self:
        order = require_variable(cycles, "order", "decompose").values
        grid, groups = grid_of(cycles), Groups.of(cycles["length"].values)
        # The kernels do not check their indices.
        cells = (
            round(grid.cells * float(cycles["region_share"])) if grid.domain.region else grid.cells
        )
        whole = order.size == groups.cells.sum() == cells and groups.lengths.min() > 0
        if not whole or not all_below(order, grid.cells):
            raise KoopxError(
                "The cycles do not cover the grid. Pass the whole result of koopx.decompose."
            )
        return cls(grid, np.ascontiguousarray(order, np.int32), groups)

"""Gridded data as an observable."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._gridded.axes import in_axis_order
from koopx._gridded.coverage import Axis, covering
from koopx._gridded.description import describe_variable
from koopx._gridded.formats import opened
from koopx._gridded.missing import filled, mask_invalid
from koopx._gridded.reading import Query, read_variable
from koopx._gridded.selection import selected
from koopx._gridded.sources import FileOptions
from koopx._space.domain import Domain
from koopx._space.grid import Placement


@dataclass(frozen=True)
class Multilinear:
    table: NDArray[Any]
    axes: Sequence[Axis]
    #: What koopx has understood of the data.
    description: Sequence[str]

    def __call__(self, coordinates: Sequence[Real]) -> NDArray[Any]:
        """Interpolate on an open mesh, as from ``numpy.ix_``, or at scattered points."""
        points = [np.asarray(x) for x in coordinates]
        brackets = [_bracket(axis, x) for axis, x in zip(self.axes, points, strict=True)]
        if all(x.ndim == len(points) and x.size == x.shape[k] for k, x in enumerate(points)):
            values = self.table
            for k, (left, right, weight) in enumerate(brackets):
                below = values.take(left.ravel(), k)
                values = below + weight * (values.take(right.ravel(), k) - below)
            return values
        total: Any = 0.0
        for corner in product(*([(left, 1 - w), (right, w)] for left, right, w in brackets)):
            index, weights = zip(*corner, strict=True)
            total = total + prod(weights) * self.table[index]
        return np.asarray(total)


def read_field(
    source: Path | xr.DataArray,
    variable: str | None,
    options: FileOptions,
    domain: Domain,
    placement: Placement,
) -> Multilinear:
    """Return the interpolant of the data, which is periodic along each axis that is no wall."""
    query = Query(domain.dimension, options.dims, options.sel or {}, domain.names)
    if isinstance(source, xr.DataArray):
        data = mask_invalid(selected(source, query.sel))
    else:
        with opened(source) as contents:
            data = read_variable(contents, variable, query)
    data = in_axis_order(data, query, options.layout)
    data, axes = covering(data, domain, options.layout, placement)
    values = filled(data.values, axes, options.fill, domain.region)
    coordinates = [data[dim] for dim in data.dims]
    role = f"an observable from {values.real.min():.3g} to {values.real.max():.3g}"
    return Multilinear(values, axes, [*describe_variable(data, role, coordinates, domain.labels)])


def _bracket(axis: Axis, x: Real) -> tuple[NDArray[np.intp], NDArray[np.intp], Real]:
    """Return the nodes on either side and the weight of the second, which extrapolates to walls."""
    knots = axis.knots
    x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0]) if axis.periodic else axis.in_box(x)
    left = np.clip(np.searchsorted(knots, x, side="right") - 1, 0, knots.size - 2)
    weight = (x - knots[left]) / (knots[left + 1] - knots[left])
    return left, (left + 1) % axis.nodes.size, weight

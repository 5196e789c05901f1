"""One component of a velocity file: where its nodes lie, and its snapshots, read on demand."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from koopx._arrays import Integers, Real
from koopx._errors import KoopxError, did_you_mean
from koopx._gridded.axes import axis_along, in_axis_order
from koopx._gridded.coverage import Axis, covering
from koopx._gridded.missing import mask_invalid
from koopx._gridded.names import is_time
from koopx._gridded.reading import Query
from koopx._gridded.splines import DEGREE
from koopx._machine.threads import spans
from koopx._space.domain import Domain

#: Values that are decoded at once. Each takes about ten times its own size meanwhile.
BATCH_VALUES = 2**19


@dataclass(frozen=True)
class Snapshots:
    #: Not yet in memory, and in the file's order.
    data: xr.DataArray
    #: The coordinate of time, unless the flow is steady.
    time: xr.DataArray | None
    query: Query
    layout: str | None
    domain: Domain

    @cached_property
    def _first(self) -> tuple[xr.DataArray, list[Axis]]:
        return self._arranged(np.zeros(1, np.int64))

    @property
    def axes(self) -> list[Axis]:
        return self._first[1]

    @property
    def coordinates(self) -> list[xr.DataArray]:
        """Those of the box's axes."""
        data = self._first[0]
        return [data[dim] for dim in data.dims[-self.domain.dimension :]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.nodes.size for axis in self.axes)

    def read(self, numbers: Integers, out: Real) -> None:
        """Fill an array (time, x1, …) with these snapshots."""
        size = self.data.size // (1 if self.time is None else self.time.size)
        for batch in spans(numbers.size, max(BATCH_VALUES // size, 1)):
            out[batch] = self._arranged(numbers[batch])[0].values

    def _arranged(self, numbers: Integers) -> tuple[xr.DataArray, list[Axis]]:
        leading: list[Hashable] = [] if self.time is None else [*self.time.dims]
        data = mask_invalid(self.data.isel(dict.fromkeys(leading, numbers)))
        if np.iscomplexobj(data) and data.imag.fillna(0).any():
            raise KoopxError("the data are complex, but a velocity is real. Save the real part.")
        data = in_axis_order(data.real, self.query, self.layout, leading)
        dims = data.dims[len(leading) :]
        if self.layout is None and (bare := [dim for dim in dims if dim not in data.coords]):
            raise KoopxError(
                f"there are no coordinates along {bare}. Save them with the data, or add 'layout: "
                "closed' if the data include both ends of each axis, and otherwise 'layout: "
                "centers' or 'layout: nodes'."
            )
        data, axes = covering(data, self.domain, self.layout, "nodes")
        for dim, axis in zip(dims, axes, strict=True):
            if axis.nodes.size <= DEGREE:
                raise KoopxError(
                    f"{dim} has {axis.nodes.size} nodes in the box, but a spline needs "
                    f"{DEGREE + 1}. Save the data on a finer grid."
                )
        return data, axes


def time_of(data: xr.DataArray, query: Query, named: str | None) -> xr.DataArray | None:
    """Return the coordinate of a dimension that is left over beside the axes, if it is a time."""
    vectors = {str(name): data[name] for name in data.coords if data[name].ndim == 1}
    if named is not None:
        if named not in vectors:
            raise KoopxError(f"time: there is no '{named}'. {did_you_mean(named, vectors)}")
        return vectors[named]
    if data.ndim <= query.dimension:
        return None
    spatial = {*(query.dims or ()), *query.names}
    dims = [
        str(d) for d in data.dims if d not in spatial and axis_along(data, str(d), query) is None
    ]
    own = [dim for dim in dims if is_time(dim, data[dim].attrs)]
    found = [dim for dim in own if dim in vectors] or [
        name
        for name, vector in vectors.items()
        if vector.dims[0] in (own or dims) and is_time(name, vector.attrs)
    ]
    found = [name for name in found if name in ("t", "time")] or found
    if any(not vectors[name].variable.equals(vectors[found[0]].variable) for name in found):
        raise KoopxError(
            f"any of {', '.join(found)} could be the time. Name it, as in 'time: {found[0]}'."
        )
    if own and not found:
        raise KoopxError(
            f"{own[0]} has no coordinate. Save the times with the data and name them as 'time', or "
            f"pick one snapshot, as in 'sel: {{{own[0]}: 0}}'."
        )
    return vectors[found[0]] if found else None


def components_of(data: xr.DataArray, query: Query) -> Sequence[xr.DataArray]:
    """Split a vector. No axis and no time can be as short as its dimension of components."""
    dims = [dim for dim, size in data.sizes.items() if size == query.dimension]
    if len(dims) != 1:
        raise KoopxError(
            f"{data.name} has the dimensions {dict(data.sizes)}, but a vector needs exactly one of "
            f"size {query.dimension}, for its components. List a variable for each component "
            "instead, as in 'velocity: [u, v]', or pick from other dimensions with 'sel'."
        )
    [dim], order = dims, list(range(query.dimension))
    if dim in data.coords and data[dim].dtype.kind in "OSTU":
        labels = [str(np.asarray(label).astype(str)) for label in data[dim].values]
        ranks = [_rank(label, query) for label in labels]
        if None in ranks or len(set(ranks)) < len(ranks):
            raise KoopxError(
                f"cannot tell which of the components {labels} lies along x1. Label them x, y and "
                "z, or save a variable for each."
            )
        order.sort(key=lambda k: ranks[k] or 0)
    parts = [data.isel({dim: k}, drop=True).rename(f"{data.name}[{k}]") for k in order]
    numbered = [f"x{axis + 1}" for axis in range(data.ndim)]
    if list(data.dims) != numbered or data.coords:
        return parts
    return [part.rename(dict(zip(part.dims, numbered, strict=False))) for part in parts]


def _rank(label: str, query: Query) -> int | None:
    """Take a label such as x, ux, v_y or w."""
    if label in query.names:
        return list(query.names).index(label)
    last = label[-1:].casefold()
    return next(
        (letters.index(last) for letters in ("xyz", "uvw", "123") if last and last in letters), None
    )

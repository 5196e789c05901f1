"""Which of the data's dimensions is x1, x2, ..., and which coordinate belongs to each."""

from collections.abc import Hashable, Sequence

import xarray as xr

from koopx._errors import KoopxError
from koopx._gridded.names import axis_of, is_time, staggered_axis
from koopx._gridded.reading import Query
from koopx._gridded.selection import choices, listing
from koopx._gridded.vectors import curvilinear, separated


def in_axis_order(
    data: xr.DataArray, query: Query, layout: str | None, leading: Sequence[Hashable] = ()
) -> xr.DataArray:
    """Put the box's axes in order after the leading dimensions, each with its coordinate."""
    if not data.size:
        raise KoopxError(f"the data are empty: their shape is {data.shape}.")
    data = data.squeeze(
        [d for d in data.dims if data.sizes[d] == 1 and d not in leading], drop=True
    )
    if layout is None:
        data = _without_meshes(data, query)
    for name in query.dims or ():
        if name not in data.dims and name in data.coords and data[name].ndim == 1:
            data = data.swap_dims({data[name].dims[0]: name})
    found = [str(dim) for dim in data.dims if dim not in leading]
    if len(found) != query.dimension:
        raise KoopxError(
            f"the data have dimensions {found}, but the map has {query.dimension}."
            + _advise_sel(data, found, query)
        )
    # Staggered components have different dimensions, which one list may cover together.
    listed = [
        dim for dim in query.dims or () if dim in found or len(query.dims or ()) <= len(found)
    ]
    order = listed or _inferred(data, found, query)
    if order is None or sorted(order) != sorted(found):
        problem = (
            f"'dims' lists {list(order)}, but the data have" if order else "cannot tell x1 among"
        )
        raise KoopxError(
            f"{problem} the dimensions {found}. List them in the order of the map's coordinates, "
            f"which need not be the file's: 'dims: [{', '.join(found)}]' if x1 is {found[0]}, or "
            f"'dims: [{', '.join(found[::-1])}]' if x1 is {found[-1]}. If the components of a "
            "velocity have different dimensions, list them all, with those of x1 first."
        )
    for dim in order:
        if dim not in data.coords and layout is None:
            data = _with_other_coordinate(data, dim, query)
    return data.transpose(*leading, *order)


def _without_meshes(data: xr.DataArray, query: Query) -> xr.DataArray:
    """Reduce each coordinate of several dimensions to a vector, where the vectors are lacking."""
    bare = {dim for dim in data.dims if dim not in data.coords}
    for name, mesh in list(data.coords.items()):
        if mesh.ndim < 2 or not (bare & set(mesh.dims) or name in (query.dims or ())):
            continue
        is_axis = query.axis_of(name, mesh.attrs) is not None or name in (query.dims or ())
        if along := separated(mesh.values):
            dim = mesh.dims[along[0]]
            data = data.assign_coords({name: (dim, along[1], mesh.attrs)})
            if is_axis and dim in bare and dim not in (query.dims or ()):
                data = data.swap_dims({dim: name})
        elif is_axis:
            raise curvilinear(name)
    return data


def axis_along(data: xr.DataArray, dim: str, query: Query) -> int | None:
    along = [data[dim], *(each for each in data.coords.values() if each.dims == (dim,))]
    axes = (axis_of(each.name, each.attrs, query.names) for each in along)
    return next((axis for axis in axes if axis is not None), None)


def _inferred(data: xr.DataArray, found: list[str], query: Query) -> list[str] | None:
    if len(found) == 1:
        return found
    named = {dim: axis_along(data, dim, query) for dim in found}
    axes = {axis: dim for dim, axis in named.items()}
    if len(axes) < len(found):
        axes = {staggered_axis(dim) if axis is None else axis: dim for dim, axis in named.items()}
    if len(axes) < len(found):
        return None
    known = {axis: dim for axis, dim in axes.items() if axis is not None}
    if None in axes:  # One unknown dimension takes the one place that is left.
        free = set(range(len(found))) - known.keys()
        if len(free) > 1 or is_time(axes[None], data[axes[None]].attrs):
            return None
        known[free.pop()] = axes[None]
    return [known[axis] for axis in sorted(known)]


def _advise_sel(data: xr.DataArray, found: list[str], query: Query) -> str:
    if len(found) < query.dimension:
        return ""
    named = [dim for dim in found if axis_along(data, dim, query) in range(query.dimension)]
    others = [dim for dim in found if dim not in (query.dims or named)] or found
    example = ", ".join(f"{dim}: {choices(data[dim])[0]}" for dim in others)
    values = "; ".join(f"{dim} has {listing(data[dim])}" for dim in others)
    return (
        f" Pick from those that are no axes, as in 'sel: {{{example}}}': {values}. If one is the "
        "time of a flow, name it as 'time'."
    )


def _with_other_coordinate(data: xr.DataArray, dim: str, query: Query) -> xr.DataArray:
    """Find the coordinate of a dimension that has none of its own name."""
    along = [each for each in data.coords.values() if dim in each.dims]
    named = [each for each in along if query.axis_of(each.name, each.attrs) is not None]
    along = named or along
    if len(along) > 1 or any(each.ndim > 1 for each in along):
        raise KoopxError(
            f"cannot tell the places along {dim} from {[each.name for each in along]}. Give {dim} "
            "a coordinate of its own name, or set 'layout' if the data are evenly spaced."
        )
    if not along:
        return data
    attrs = {"standard_name": along[0].name} | along[0].attrs
    return data.assign_coords({dim: (dim, along[0].values, attrs)})

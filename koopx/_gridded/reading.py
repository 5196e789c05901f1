"""From a file's arrays to one variable with its coordinates."""

import posixpath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from koopx._errors import KoopxError, did_you_mean
from koopx._gridded import arrays
from koopx._gridded.contents import FAULT, IS_COORDINATE, Contents, is_bare
from koopx._gridded.missing import mask_invalid
from koopx._gridded.names import axis_of
from koopx._gridded.selection import selected
from koopx._gridded.vectors import separated

_PARTS = ("_real", "_imag")


@dataclass(frozen=True)
class Query:
    """What the user has said about the data and about the box."""

    dimension: int
    dims: Sequence[str] | None
    sel: Mapping[str, Any]
    #: The user's names for x1, x2, ...
    names: Sequence[str]

    def axis_of(self, name: Any, attrs: Mapping[Any, Any]) -> int | None:
        axis = axis_of(name, attrs, self.names)
        return axis if axis is not None and axis < self.dimension else None


def name_in(contents: Contents, variable: str) -> str | None:
    """If only one fits, a name may lack its group, differ in case, or be a long name."""
    if (name := variable.lstrip("/")) in contents:
        return name
    found = [
        key
        for key, each in contents.items()
        if variable.casefold() == posixpath.basename(key).casefold()
        or variable == each.attrs.get("long_name")
    ]
    return found[0] if len(found) == 1 else None


def no_such_variable(variable: str, names: Sequence[str]) -> KoopxError:
    if not names:
        return KoopxError("it holds no arrays of numbers. Save each as one array, not in cells.")
    return KoopxError(f"there is no variable '{variable}'. {did_you_mean(variable, names)}")


def read_variable(contents: Contents, variable: str | None, query: Query) -> xr.DataArray:
    """Return floats, with NaN for missing data. None stands for the file's only field."""
    # netCDF has no complex type, so koopx export writes two variables.
    stems = [name.removesuffix(_PARTS[0]) for name in contents if name.endswith(_PARTS[0])]
    pairs = {
        stem: [stem + part for part in _PARTS] for stem in stems if stem + _PARTS[1] in contents
    }
    if variable is None:
        variable = _only_field(contents, pairs, query)
    name = name_in(contents, variable)
    if not (parts := [name] if name else pairs.get(variable)):
        raise no_such_variable(variable, [*pairs, *contents])
    real, *imaginary = (mask_invalid(with_coordinates(contents, part, query)) for part in parts)
    return real.copy(data=real.values + 1j * imaginary[0].values) if imaginary else real


def with_coordinates(
    contents: Contents, name: str, query: Query, others: Sequence[str] = ()
) -> xr.DataArray:
    """Return the selected part of a variable, not yet read. The others are no coordinates."""
    variable = contents[name]
    if FAULT in variable.attrs:
        raise KoopxError(variable.attrs[FAULT])
    # Of two arrays with one name, that in the nearest group comes last, and so counts.
    keys = sorted(contents.keys() - {name, *others}, key=lambda key: (_nearness(key, name), key))
    beside = {posixpath.basename(key): contents[key] for key in keys}
    if is_bare(variable):
        data = arrays.labelled(variable, beside, query.dimension, query.dims, query.names)
    else:
        coords = {
            key: each
            for key, each in beside.items()
            if each.sizes.items() <= variable.sizes.items() and FAULT not in each.attrs
            if each.dims == (key,)
            or (key not in variable.dims and _is_coordinate(key, each, query, variable.ndim))
        }
        data = xr.DataArray(variable).assign_coords(coords)
    data.name, data.encoding = name, variable.encoding
    return selected(data, query.sel)


def _nearness(key: str, name: str) -> tuple[int, int]:
    return len(posixpath.commonpath([posixpath.dirname(key), name])), -key.count("/")


def _is_coordinate(name: str, variable: xr.Variable, query: Query, ndim: int) -> bool:
    """Files often list their coordinates as plain variables."""
    is_listed = variable.encoding.get(IS_COORDINATE) or name in (query.dims or ())
    return is_listed or variable.ndim == 1 < ndim or _is_place(name, variable, query)


def _is_place(name: str, variable: xr.Variable, query: Query) -> bool:
    """A z of many dimensions is more often geopotential than a coordinate."""
    axis = query.axis_of(name, variable.attrs)
    return (
        axis is not None
        and variable.ndim <= query.dimension
        and (axis < 2 or variable.ndim < 2 or is_bare(variable))
    )


def _only_field(contents: Contents, pairs: Mapping[str, list[str]], query: Query) -> str:
    auxiliary = {part for pair in pairs.values() for part in pair}
    auxiliary |= {str(each.attrs.get("bounds", "")) for each in contents.values()}
    candidates = {stem: contents[first] for stem, (first, _) in pairs.items()} | {
        name: each
        for name, each in contents.items()
        if name not in auxiliary and each.dims != (name,) and not each.encoding.get(IS_COORDINATE)
    }
    fields = [
        name
        for name, each in candidates.items()
        if not _is_place(name, each, query)
        if (each.squeeze() if is_bare(each) else each).ndim >= query.dimension
    ]
    if len(fields) > 1:
        meshes = [
            name
            for name in fields
            if is_bare(candidates[name]) and separated(candidates[name].values)
        ]
        fields = [name for name in fields if name not in meshes] or fields
    fields = [name for name in fields if FAULT not in candidates[name].attrs] or fields
    if not (fields := fields or list(candidates)):
        raise no_such_variable("", ())
    if len(fields) > 1:
        raise KoopxError(
            f"say which variable to read, as in 'variable: {fields[0]}'. It has {fields}."
        )
    return fields[0]

"""From a file or a DataArray to one labelled variable in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from koopx._errors import KoopxError, did_you_mean
from koopx._gridded import arrays
from koopx._gridded.formats import Arrays, opened
from koopx._gridded.missing import mask_invalid
from koopx._gridded.names import axis_of
from koopx._gridded.selection import selected
from koopx._gridded.vectors import separated

_PARTS = ("_real", "_imag")


@dataclass(frozen=True)
class Request:
    """What the user has said about the data and about the box."""

    dimension: int
    dims: Sequence[str] | None
    sel: Mapping[str, Any]
    #: The user's names for x1, x2, ...
    names: Sequence[str]

    def axis_of(self, name: Any, attrs: Mapping[Any, Any]) -> int | None:
        axis = axis_of(name, attrs, self.names)
        return axis if axis is not None and axis < self.dimension else None


def read_variables(
    source: Path | xr.DataArray, variables: Sequence[str | None], request: Request
) -> list[xr.DataArray]:
    """Return floats, with NaN for missing data. None stands for the file's only field."""
    if isinstance(source, xr.DataArray):
        return [_loaded(source, request)]
    with opened(source) as contents:
        if isinstance(contents, xr.Dataset):
            return [_from_dataset(contents, variable, request) for variable in variables]
        return [_from_arrays(contents, variable, variables, request) for variable in variables]


def _loaded(data: xr.DataArray, request: Request) -> xr.DataArray:
    return mask_invalid(selected(data, request.sel).compute())


def _chosen(variable: str | None, names: list[str], fields: list[str]) -> str:
    if not names:
        raise KoopxError("it holds no arrays of numbers.")
    if variable is None and len(fields := fields or names) != 1:
        raise KoopxError(
            f"say which variable to read, as in 'variable: {fields[0]}'. It has {fields}."
        )
    if variable is not None and variable not in names:
        raise KoopxError(f"there is no variable '{variable}'. {did_you_mean(variable, names)}")
    return variable or fields[0]


def _from_arrays(
    contents: Arrays, variable: str | None, wanted: Sequence[str | None], request: Request
) -> xr.DataArray:
    fields = [
        name
        for name, values in contents.items()
        if values.squeeze().ndim >= request.dimension and request.axis_of(name, {}) is None
    ]
    fields = [name for name in fields if not separated(contents[name])] or fields
    name = _chosen(variable, list(contents), fields)
    beside = {key: values for key, values in contents.items() if key not in {name, *wanted}}
    data = arrays.labelled(contents[name], beside, request.dimension, request.dims, request.names)
    return _loaded(data, request)


def _from_dataset(dataset: xr.Dataset, variable: str | None, request: Request) -> xr.DataArray:
    stored = [str(name) for name in dataset.data_vars]
    # netCDF has no complex type, so koopx export writes two variables.
    stems = [name.removesuffix(_PARTS[0]) for name in stored if name.endswith(_PARTS[0])]
    pairs = {stem: [stem + part for part in _PARTS] for stem in stems if stem + _PARTS[1] in stored}
    parts = pairs | {name: [name] for name in stored}
    auxiliary = {part for pair in pairs.values() for part in pair}
    auxiliary |= {each.attrs.get("bounds", "") for each in dataset.variables.values()}
    places = [name for name in stored if _is_place(dataset[name], request)]
    fields = [
        name
        for name, (first, *_) in parts.items()
        if name not in {*auxiliary, *places} and dataset[first].ndim >= request.dimension
    ]
    chosen = parts[_chosen(variable, list(parts), fields)]
    if dataset[chosen[0]].ndim > 1:  # Files often list their coordinates as plain variables.
        places += [name for name in stored if dataset[name].ndim == 1]
    dataset = dataset.set_coords([name for name in places if name not in chosen])
    real, *imaginary = (_loaded(dataset[name], request) for name in chosen)
    return real.copy(data=real.values + 1j * imaginary[0].values) if imaginary else real


def _is_place(variable: xr.DataArray, request: Request) -> bool:
    """A z of many dimensions is more often geopotential than a coordinate."""
    axis = request.axis_of(variable.name, variable.attrs)
    return (
        axis is not None and variable.ndim <= request.dimension and (axis < 2 or variable.ndim < 2)
    )

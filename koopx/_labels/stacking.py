"""Stacking the points of a sweep."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from koopx._labels.datasets import parameter_coordinate


def stack_points(points: Sequence[xr.Dataset], sweep: dict[str, xr.Variable]) -> xr.Dataset:
    """Stack by position: aligning by coordinates could silently pad or drop values."""
    first, shape = points[0], [coordinate.size for coordinate in sweep.values()]
    variables = {}
    for name, model in first.data_vars.items():
        values = stack_padded([point[name].data for point in points])
        values = values.reshape((*shape, *values.shape[1:]))
        variables[name] = xr.Variable((*sweep, *model.dims), values, model.attrs)
    coords = {name: coord.variable for name, coord in first.coords.items() if coord.ndim}
    if "atom" in coords:
        coords["atom"] = max((point["atom"].variable for point in points), key=len)
    return xr.Dataset(variables, sweep | coords)


def stack_padded(arrays: list[Any]) -> Any:
    """Stack arrays, padding with NaN those that have fewer atoms."""
    if len(shapes := {np.shape(array) for array in arrays}) == 1:  # Lazy ones stay lazy.
        return (
            arrays[0][None]
            if len(arrays) == 1 and isinstance(arrays[0], np.ndarray)
            else np.stack(arrays)
        )
    dtype = np.result_type(*arrays, np.float32)
    stacked = np.full(
        (len(arrays), *np.max([*shapes], axis=0)),
        complex(np.nan, np.nan) if dtype.kind == "c" else np.nan,
        dtype,
    )
    for row, array in zip(stacked, arrays, strict=True):
        row[*map(slice, array.shape)] = array
    return stacked


def sweep_coordinates(
    values: Mapping[str, Sequence[float]], size: str | None = None
) -> dict[str, xr.Variable]:
    """``size`` names the entry that is no parameter."""
    return {
        name: parameter_coordinate(name, list(each), name == size) for name, each in values.items()
    }

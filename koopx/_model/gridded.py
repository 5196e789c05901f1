"""Gridded data from a file, as a periodic field."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._errors import KoopxError, did_you_mean
from koopx._model.grid import Grid, Real

#: The HDF5 library is not thread-safe, and xarray locks only some of the calls to it.
HDF5 = threading.Lock()


def read_field(
    path: Path, variable: str | None, dims: Sequence[str] | None, layout: str | None, grid: Grid
) -> Callable[[Sequence[Real]], NDArray[Any]]:
    """Return the multilinear, periodic interpolant of the data."""
    with HDF5:
        data = _read(path, variable)
    if data.dtype.kind not in "biufc":
        raise KoopxError(f"the data must be numbers, not {data.dtype}.")
    data = _in_axis_order(data, dims, grid)
    data = data.astype(np.result_type(data.dtype, np.float64))
    knots = []
    for dim, (low, high) in zip(list(data.dims), grid.domain.bounds, strict=True):
        if dim not in data.coords:
            x = None if layout else _other_coordinate(data, dim)
            x = low + (high - low) * _places(data, dim, layout, grid) if x is None else x
            data = data.assign_coords({dim: x})
        data = _one_period(data, dim, high - low)
        knots.append(np.append(data[dim].values.astype(float), float(data[dim][0]) + high - low))
    table = data.values

    def interpolate(coordinates: Sequence[Real]) -> NDArray[Any]:
        values = table
        for axis, (x, known) in enumerate(zip(coordinates, knots, strict=True)):
            x = known[0] + (x - known[0]) % (known[-1] - known[0])
            left = np.minimum(np.searchsorted(known, x, side="right"), known.size - 1) - 1
            weight = (x - known[left]) / (known[left + 1] - known[left])
            below = values.take(left.ravel(), axis)
            values = below + weight * (values.take(left.ravel() + 1, axis, mode="wrap") - below)
        return values

    return interpolate


def _read(path: Path, variable: str | None) -> xr.DataArray:
    try:
        if path.suffix.casefold() == ".npy":
            values = np.load(path, allow_pickle=False)
            return xr.DataArray(values, dims=[f"x{axis + 1}" for axis in range(values.ndim)])
        options: dict[str, Any] = {"engine": "zarr", "consolidated": False} if path.is_dir() else {}
        dataset = xr.open_dataset(path, decode_times=False, **options)
    except Exception as error:
        raise KoopxError(f"cannot be read as netCDF, Zarr or .npy ({error}).") from error
    with dataset:
        names = [str(name) for name in dataset.data_vars]
        if variable is None and len(names) != 1:
            raise KoopxError(f"say which variable to read, as in 'variable: u'. It has {names}.")
        if variable is not None and variable not in names:
            raise KoopxError(f"there is no variable '{variable}'. {did_you_mean(variable, names)}")
        name = variable or names[0]
        if dataset[name].ndim > 1:  # Files often list their coordinates as plain variables.
            dataset = dataset.set_coords([other for other in names if dataset[other].ndim == 1])
        return dataset[name].load()


def _in_axis_order(data: xr.DataArray, dims: Sequence[str] | None, grid: Grid) -> xr.DataArray:
    data = data.squeeze(drop=True)
    found = [str(dim) for dim in data.dims]
    if len(found) != grid.dimension:
        raise KoopxError(f"the data have dimensions {found}, but the map has {grid.dimension}.")
    guesses = [grid.dims, list("xyz"[: grid.dimension]), found if len(found) == 1 else []]
    for order in [dims] if dims else guesses:
        if sorted(order) == sorted(found):
            return data.transpose(*order)
    raise KoopxError(
        f"cannot tell which of the dimensions {found} is x1. List them all in the order of the "
        f"map's coordinates, as in 'dims: [{', '.join(found)}]'."
    )


def _other_coordinate(data: xr.DataArray, dim: Any) -> NDArray[Any] | None:
    """Return the coordinate of a dimension that has none of its own name."""
    along = [coordinate for coordinate in data.coords.values() if dim in coordinate.dims]
    if len(along) > 1 or any(coordinate.ndim > 1 for coordinate in along):
        raise KoopxError(
            f"cannot tell the places along {dim} from {[c.name for c in along]}. Give {dim} a "
            "coordinate of its own name, or set 'layout' if the data are evenly spaced."
        )
    return along[0].values if along else None


def _places(data: xr.DataArray, dim: Any, layout: str | None, grid: Grid) -> Real:
    """Return where data without coordinates lie, as shares of the period."""
    size = data.sizes[dim]
    if layout is None and _repeats_end(np.moveaxis(data.values, data.get_axis_num(dim), 0)):
        raise KoopxError(
            f"along {dim} the last values seem to repeat the first, and there are no coordinates "
            "to tell. Add 'layout: closed' if the data include both ends of the period, and "
            "otherwise 'layout: centers' or 'layout: nodes'."
        )
    layout = layout or grid.placement
    return (np.arange(size) + (layout == "centers") / 2) / (size - (layout == "closed"))


def _repeats_end(values: NDArray[Any]) -> bool:
    """Symmetric data have equal ends too, but they are smoother across the seam with both."""

    def roughness(periodic: NDArray[Any]) -> float:
        seam = periodic.take(np.arange(-4, 4), axis=0, mode="wrap")
        return float(np.abs(np.diff(seam, 4, axis=0)).max())

    return _same(values[0], values[-1], values) and roughness(values[:-1]) < roughness(values)


def _one_period(data: xr.DataArray, dim: Any, period: float) -> xr.DataArray:
    """Sort along a dimension, and drop a repeated end point."""
    x = data[dim].values
    if x.dtype.kind not in "iuf" or not np.isfinite(x).all() or np.unique(x).size != x.size:
        raise KoopxError(f"the coordinate {dim} must hold distinct, finite numbers.")
    data, x = data.sortby(dim), np.sort(x).astype(float)
    gap, spacing = period - (x[-1] - x[0]), np.diff(x)
    if spacing.max() > 4 * np.median(spacing):
        raise KoopxError(
            f"{dim} has a hole of {spacing.max():g} after {x[spacing.argmax()]:g}. Fill it: the "
            "data must cover the whole period."
        )
    if abs(gap) < 1e-2 * spacing.min():
        if not _same(data.isel({dim: 0}).values, data.isel({dim: -1}).values, data.values):
            raise KoopxError(
                f"{dim} = {x[0]:g} and {x[-1]:g} are the same point of the torus, but the data "
                "differ there, so they are not periodic. Drop one end."
            )
        return data.isel({dim: slice(-1)})
    if not 0 < gap < 1.5 * spacing.max():
        raise KoopxError(
            f"{dim} runs from {x[0]:g} to {x[-1]:g}, which is not one period of {period:g}. "
            "Set the domain to the data's box, or rescale the coordinate."
        )
    return data


def _same(first: NDArray[Any], last: NDArray[Any], scale: NDArray[Any]) -> bool:
    return bool(np.abs(first - last).max() <= 1e-5 * np.nanmax(np.abs(scale)))

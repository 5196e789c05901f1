"""Putting labels on bare arrays, and reading them back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from koopx._errors import KoopxError
from koopx._model.expression import axis_names
from koopx._model.grid import Domain, Grid, Real
from koopx._model.provenance import settings_of
from koopx._model.variables import THETA, VARIABLES, dims_of

Labelled = xr.Dataset | xr.DataArray


def variable(name: str, values: Any, grid: Grid) -> xr.Variable:
    values = np.asarray(values)
    # Zarr has no stable type for NumPy's fixed-width strings.
    values = values.astype(object) if values.dtype.kind == "U" else values
    return xr.Variable(dims_of(name, grid.dims), values, VARIABLES[name].attrs)


def labelled(
    variables: Mapping[str, Any], coords: Mapping[str, Any], grid: Grid, attrs: dict[str, Any]
) -> xr.Dataset:
    """Return a dataset of registered variables, at the point that its settings name."""
    parameters = settings_of(attrs).get("parameters", {})
    point = {name: parameter_coordinate(name, value) for name, value in parameters.items()}
    named = {name: variable(name, values, grid) for name, values in {"n": grid.n, **coords}.items()}
    data = {name: variable(name, values, grid) for name, values in variables.items()}
    return xr.Dataset(data, point | named, attrs)


def parameter_coordinate(name: str, values: Any) -> xr.Variable:
    return xr.Variable((name,) if np.ndim(values) else (), values, {"long_name": name})


def frequencies(points: int) -> Real:
    return -np.pi + 2 * np.pi * np.arange(points) / points


def frequency_coordinates(points: int) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(THETA, frequencies(points), VARIABLES[name].attrs)
        for name in (THETA, "theta")
    }


def space_coordinates(grid: Grid) -> dict[str, xr.Variable]:
    return {
        dim: xr.Variable(dim, grid.coordinate(axis), {"long_name": dim})
        for axis, dim in enumerate(grid.dims)
    }


def grid_of(data: Labelled) -> Grid:
    """Return the grid that the settings name, or else the unit torus with the data's shape."""
    settings = settings_of(data.attrs)
    if "domain" in settings:
        domain = Domain.of(settings["domain"], len(settings["domain"]))
        return Grid(settings["n"], domain, settings["grid"])
    dims = [dim for dim in axis_names(len(data.sizes)) if dim in data.sizes]
    sizes = {data.sizes[dim] for dim in dims}
    if len(sizes) != 1:
        raise KoopxError(
            f"Expected dimensions x1 … xm of one size, but found {dict(data.sizes)}. "
            "Pass a result of koopx.discretize or koopx.decompose."
        )
    return Grid(sizes.pop(), Domain.of(None, len(dims)))


def require_variable(data: Any, name: str, maker: str) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        return data
    if not isinstance(data, xr.Dataset) or name not in data:
        found = (
            f"has {list(data)}" if isinstance(data, xr.Dataset) else f"is a {type(data).__name__}"
        )
        raise KoopxError(
            f"Expected a dataset with the variable '{name}', but the argument {found}. "
            f"Pass the result of koopx.{maker}."
        )
    return data[name]


def on_grid(field: xr.DataArray, cycles: xr.Dataset) -> xr.DataArray:
    """Return the field with x1 … xm last, after checking that it belongs to these cycles."""
    grid = grid_of(cycles)
    for axis, dim in enumerate(grid.dims):
        matches = field.sizes.get(dim) == grid.n and f"x{grid.dimension + 1}" not in field.dims
        if matches and dim in field.coords:
            tolerance = 0.01 * grid.domain.width[axis] / grid.n
            matches = np.abs(field[dim].values - grid.coordinate(axis)).max() < tolerance
        if not matches:
            raise KoopxError(
                f"The field does not lie on the cycles' grid (n = {grid.n}, {grid.placement}, "
                f"domain {grid.domain.bounds}): {dim} differs. Sample it with these cycles."
            )
    for name, value in settings_of(cycles.attrs).get("parameters", {}).items():
        if name in field.coords and np.any(field[name].values != value):
            raise KoopxError(
                f"The field is for {name} = {field[name].values}, but the cycles are for "
                f"{name} = {value}. Select the same point of the sweep from both."
            )
    return field.transpose(..., *grid.dims)

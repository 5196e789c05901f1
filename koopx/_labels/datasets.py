"""Putting labels on bare arrays, and reading them back."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._expressions.expression import axis_names
from koopx._labels.provenance import WARNING_ATTRIBUTES, combine, describe, settings_of
from koopx._labels.variables import FREQUENCY, THETA, VARIABLES, dims_of
from koopx._space.cloud import POINT, Cloud
from koopx._space.domain import Domain
from koopx._space.grid import Grid, Placement
from koopx._space.plane import Plane
from koopx._space.timeline import Timeline

Labelled = xr.Dataset | xr.DataArray
Data = TypeVar("Data", bound=Labelled)
#: Attributes that are wrong for any other point of a sweep.
_OF_ONE_POINT = ("motion", "lost_frequency", *WARNING_ATTRIBUTES)
_PER_FREQUENCY = ("density", "density_noise", "cross_density")
_FREQUENCIES = ("atom_frequency", "atom_frequency_error")
#: In cells. It lets coordinates pass through single precision.
_SAME_PLACE = 0.01


def variable(name: str, values: Any, grid: Grid | None = None) -> xr.Variable:
    """Only a field needs its grid."""
    values = np.asarray(values)
    # Zarr has no stable type for NumPy's fixed-width strings.
    values = values.astype(object) if values.dtype.kind == "U" else values
    return xr.Variable(dims_of(name, grid.dims if grid else ()), values, VARIABLES[name].attrs)


def labelled(
    variables: Mapping[str, Any],
    coords: Mapping[str, Any],
    grid: Grid | None,
    attrs: dict[str, Any],
) -> xr.Dataset:
    """Return a dataset of registered variables, at the point that its settings name."""
    parameters = settings_of(attrs).get("parameters", {})
    point = {name: parameter_coordinate(name, value) for name, value in parameters.items()}
    coords = {"n": grid.n, **coords} if grid else coords
    named = {name: variable(name, values) for name, values in coords.items()}
    data = {name: variable(name, values, grid) for name, values in variables.items()}
    return xr.Dataset(data, point | named, attrs)


def parameter_coordinate(name: str, values: Any, is_size: bool = False) -> xr.Variable:
    attrs = VARIABLES[name].attrs if is_size and name in VARIABLES else {"long_name": name}
    return xr.Variable((name,) if np.ndim(values) else (), values, attrs)


def frequencies(points: int) -> Real:
    return -np.pi + 2 * np.pi * np.arange(points) / points


def frequency_coordinates(points: int) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(THETA, frequencies(points), VARIABLES[name].attrs)
        for name in (THETA, "theta")
    }


def frequency_dim(data: Labelled) -> str:
    return FREQUENCY if THETA not in data.dims and FREQUENCY in data.dims else THETA


def in_time_units(result: xr.Dataset, max_frequency: float | None) -> xr.Dataset:
    """Turn the results of a steady flow's map into those of the flow."""
    if max_frequency is None:
        return result
    step = np.pi / max_frequency

    def converted(name: Any, each: xr.Variable) -> xr.Variable:
        dims, values, attrs = (
            [FREQUENCY if dim == THETA else dim for dim in each.dims],
            each.data,
            each.attrs,
        )
        if name in _PER_FREQUENCY:
            values, attrs = values * step, attrs | {"units": "time/rad"}
        elif name in _FREQUENCIES:
            values, attrs = values * (1 / step), attrs | {"units": "rad/time"}
        elif name == "cumulative":
            attrs = attrs | {"long_name": "spectral mass below the frequency"}
        return xr.Variable(dims, values, attrs)

    data = {name: converted(name, result.variables[name]) for name in result.data_vars}
    coords = {
        name: result.variables[name] for name in result.coords if name not in (THETA, "theta")
    }
    if "lag" in result.dims:
        coords["time"] = xr.Variable("lag", step * coords["lag"].values, VARIABLES["time"].attrs)
    if points := result.sizes.get(THETA):
        coords[FREQUENCY] = variable(
            FREQUENCY, max_frequency * (2 * np.arange(points) / points - 1)
        )
    return xr.Dataset(data, coords, result.attrs)


def sized(result: xr.Dataset, name: str, size: int) -> xr.Dataset:
    """Label a result with its n, or with what its estimator has in that place."""
    result = result.assign_coords({name: parameter_coordinate(name, size, is_size=True)})
    return result.assign_attrs(combine(result.attrs, describe({name: size})))


def space_coordinates(grid: Grid) -> dict[str, xr.Variable]:
    """A plane's fixed coordinates are scalars."""
    if isinstance(grid, Timeline):
        return dict(grid.coordinates)
    if isinstance(grid, Cloud):
        return {POINT: variable(POINT, np.arange(grid.n))}
    cuts = grid.cuts if isinstance(grid, Plane) else ()
    return {
        dim: xr.Variable(dim, grid.coordinate(axis), {"long_name": grid.domain.labels[axis]})
        for axis, dim in enumerate(grid.dims)
    } | {f"x{axis + 1}": xr.Variable((), value, {"long_name": name}) for axis, name, value in cuts}


def cloud_coordinates(cloud: Cloud, points: Any) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(POINT, values, {"long_name": label})
        for name, label, values in zip(cloud.places, cloud.labels, points, strict=True)
    }


def with_own_names(result: xr.Dataset) -> xr.Dataset:
    """Repeat x1 … xm under the user's names, as theta repeats θ, so that `sel` takes those too."""
    names = settings_of(result.attrs).get("coordinates") or ()
    taken = {*result.variables, *result.dims}
    return result.assign_coords(
        {
            name: result.variables[axis].to_base_variable()
            for name, axis in zip(names, axis_names(len(names)), strict=True)
            if axis in result.coords and name not in taken
        }
    )


def selection_hint(data: Labelled, dims: Iterable[Any]) -> str:
    """Return a call of `sel` with the data's own dims and labels."""
    firsts = {dim: data[dim].values[:1].tolist()[0] for dim in dims}
    return f".sel({', '.join(f'{dim}={value!r}' for dim, value in firsts.items())})"


def relabelled(data: Data) -> Data:
    """Return the data with attributes that agree with its coordinates.

    xarray keeps the attributes of the first of several datasets, or none, but never mixes up
    coordinates. So these decide.
    """
    settings = settings_of(data.attrs)
    stated = settings.get("parameters", {})
    if swept := [name for name in stated if name in data.dims]:
        raise KoopxError(f"Select one point of the sweep, as in {selection_hint(data, swept)}.")
    labels = {
        str(name): float(label)
        for name, label in data.coords.items()
        if not label.ndim and label.dtype.kind in "iuf"
        if name in stated or (not settings and name not in VARIABLES)
    }
    if labels.items() <= stated.items():
        return data
    kept = {key: value for key, value in data.attrs.items() if key not in _OF_ONE_POINT}
    return cast(
        Data,
        data.drop_attrs(deep=False).assign_attrs(combine(kept, describe({"parameters": labels}))),
    )


def grid_of(data: Labelled) -> Grid:
    """Return the grid that the coordinates show, or the settings name, or else the unit torus."""
    settings = settings_of(relabelled(data).attrs)
    dims = [dim for dim in axis_names(len(data.sizes)) if dim in data.sizes]
    sizes = {data.sizes[dim] for dim in dims}
    if "domain" in settings:
        grid = Grid(settings["n"], Domain.from_settings(settings), settings["grid"])
    elif len(sizes) == 1:
        grid = Grid(sizes.pop(), Domain.of(None, len(dims)))
    else:
        raise KoopxError(
            f"Expected dimensions x1 … xm of one size, but found {dict(data.sizes)}. "
            "Pass a result of koopx.discretize or koopx.decompose."
        )
    whole = all(data.sizes.get(dim) == grid.n for dim in grid.dims)
    return grid if not whole or _differing(data, grid) is None else _grid_shown(data, grid)


def _grid_shown(data: Labelled, stated: Grid) -> Grid:
    first, last = np.array([data[dim].values[[0, -1]] for dim in stated.dims], float).T
    width = (last - first) * stated.n / max(stated.n - 1, 1)
    # Both placements give the same points, so take the one whose box is the usual one.
    usual = np.isclose(first / width, 0) | np.isclose(first / width, -0.5) if width.all() else False
    placement: Placement = "nodes" if np.all(usual) else "centers"
    low = first - width / stated.n / 2 * (placement == "centers")
    bounds = [[float(f"{end:.15g}") for end in ends] for ends in zip(low, low + width, strict=True)]
    grid = Grid(
        stated.n, replace(stated.domain, bounds=Domain.of(bounds, len(bounds)).bounds), placement
    )
    if width.min() <= 0 or _differing(data, grid) is not None:
        raise KoopxError(
            f"The coordinates {', '.join(grid.dims)} must ascend in even steps, as they did when "
            "the cells were numbered. Do not sort, roll or select along them."
        )
    return grid


def _differing(data: Labelled, grid: Grid) -> str | None:
    """Return the first dimension that is not as on the grid."""
    for axis, dim in enumerate(grid.dims):
        if data.sizes.get(dim) != grid.n or f"x{grid.dimension + 1}" in data.dims:
            return dim
        miss = np.abs(data[dim].values - grid.coordinate(axis)).max() if dim in data.coords else 0
        if not miss < _SAME_PLACE * grid.domain.width[axis] / grid.n:
            return dim
    return None


def as_labelled(data: Any, node: str = "density") -> Any:
    """Take a node of a tree for its dataset, or a whole tree for the one node of that kind."""
    if not isinstance(data, xr.DataTree):
        return data
    leaves = [leaf for leaf in data.leaves if node in leaf.data_vars]
    return (leaves[0] if len(leaves) == 1 else data).to_dataset()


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
    if dim := _differing(field, grid):
        raise KoopxError(
            f"The field does not lie on the cycles' grid (n = {grid.n}, {grid.placement}, "
            f"domain {grid.domain.bounds}): {dim} differs. Sample it with these cycles."
        )
    for name, value in settings_of(relabelled(cycles).attrs).get("parameters", {}).items():
        if name in field.coords and np.any(field[name].values != value):
            raise KoopxError(
                f"The field is for {name} = {field[name].values}, but the cycles are for "
                f"{name} = {value}. Select the same point of the sweep from both."
            )
    return field.transpose(..., *grid.dims)

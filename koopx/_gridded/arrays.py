"""Labelling a bare array with the coordinates that were saved beside it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._gridded.names import axis_of, is_time
from koopx._gridded.vectors import curvilinear, is_monotonic, separated

#: A larger array is not read just to see whether it is a mesh of coordinates.
_LARGEST_UNNAMED = 2**20


class _Coordinate(NamedTuple):
    name: str
    values: NDArray[Any]
    #: The array's axes that it would fit.
    fits: set[int]
    attrs: dict[Any, Any]


def labelled(
    values: xr.Variable,
    beside: Mapping[str, xr.Variable],
    dimension: int,
    dims: Sequence[str] | None,
    names: Sequence[str],
) -> xr.DataArray:
    """Name each axis for its coordinate, and the others x1, x2, ... in the order of storage."""
    if not beside:
        return _renamed(values, [f"x{axis + 1}" for axis in range(values.ndim)])
    values = values.squeeze()
    roles = {name: axis_of(name, each.attrs, names) for name, each in beside.items()}
    axes = {name: axis for name, axis in roles.items() if axis is not None and axis < dimension}
    found = list(_coordinates(values.shape, beside, axes))
    # Other vectors that happen to fit count only for axes that the named ones leave open.
    named = [c for c in found if c.name in {*axes, *(dims or ())} or is_time(c.name, c.attrs)]
    placed: dict[int, _Coordinate] = {}
    open_ = _place(named, placed)
    if len(placed) + len(open_) < values.ndim:
        open_ += _place([c for c in found if all(c is not other for other in named)], placed)
    spare = [axis for axis in range(values.ndim) if axis not in placed]
    labels = {axis: f"x{k + 1}" for k, axis in enumerate(spare)}
    if open_:
        coordinates = _by_dims(open_, labels, dims, axes)
    else:
        coordinates = {}
        taken = {c.name for c in placed.values()}
        labels = {k: f"axis{k + 1}" if name in taken else name for k, name in labels.items()}
    for axis, coordinate in placed.items():
        labels[axis], coordinates[axis] = coordinate.name, coordinate
    return _renamed(values, [labels[axis] for axis in range(values.ndim)]).assign_coords(
        {labels[axis]: (labels[axis], c.values, c.attrs) for axis, c in coordinates.items()}
    )


def _renamed(values: xr.Variable, dims: Sequence[str]) -> xr.DataArray:
    return xr.DataArray(values).rename(dict(zip(values.dims, dims, strict=True)))


def _coordinates(
    shape: tuple[int, ...], beside: Mapping[str, xr.Variable], axes: Mapping[str, int]
) -> Iterator[_Coordinate]:
    for name, variable in beside.items():
        if variable.dtype.kind not in "iuf" or (
            variable.size > _LARGEST_UNNAMED and name not in axes
        ):
            continue
        array = variable.values.squeeze().astype(
            float
        )  # MATLAB packs 0:200 in bytes, which overflow.
        along = (0, array) if array.ndim == 1 else separated(array) if array.ndim else None
        if along is None and name in axes and array.ndim:
            raise curvilinear(name)
        if along is None or not (name in axes or is_monotonic(along[1])):
            continue
        (axis, vector), fits = along, _fits(array.shape, shape)
        if name in axes and not fits:  # The edges of cells, as for pcolormesh.
            vector = (vector[1:] + vector[:-1]) / 2
            fits = _fits(tuple(size - 1 for size in array.shape), shape)
        if name in axes and not fits:
            raise KoopxError(
                f"the coordinate {name} has the shape {array.shape}, which does not fit the "
                f"data's {shape}. Save the coordinates that belong to the data."
            )
        if fits:
            yield _Coordinate(name, vector, {start + axis for start in fits}, variable.attrs)


def _fits(part: tuple[int, ...], shape: tuple[int, ...]) -> list[int]:
    return [start for start in range(len(shape)) if shape[start : start + len(part)] == part]


def _place(coordinates: list[_Coordinate], placed: dict[int, _Coordinate]) -> list[_Coordinate]:
    """Place those that fit one free axis, and return those that fit several."""
    while True:
        coordinates = [c for c in coordinates if c.fits - placed.keys()]
        certain = [c for c in coordinates if len(c.fits - placed.keys()) == 1]
        if not certain:
            return coordinates
        first = min(certain, key=lambda c: len(c.fits))
        [axis] = first.fits - placed.keys()
        for rival in certain:
            if rival.fits == first.fits and not np.allclose(rival.values, first.values):
                raise KoopxError(
                    f"both {first.name} and {rival.name} could be the coordinate of the array's "
                    f"axis {axis + 1}. Save only one, or name it in 'dims'."
                )
        placed[axis] = first


def _by_dims(
    coordinates: list[_Coordinate],
    labels: dict[int, str],
    dims: Sequence[str] | None,
    axes: Mapping[str, int],
) -> dict[int, _Coordinate]:
    """Place vectors of one length, for which only the user knows the order of the array's axes."""
    listed = ", ".join(c.name for c in coordinates)
    position = {label: axis for axis, label in labels.items()}
    if not dims or not any(dim in position for dim in dims):
        raise KoopxError(
            f"the array has axes of equal length, so {listed} could lie along either. Add "
            "'dims: [x1, x2]' if x1 is its first index, as from ndgrid or indexing='ij', or "
            "'dims: [x2, x1]' if x1 is its second, as from meshgrid. In 3-D, list all three in the "
            "order of the indices, as in 'dims: [x3, x2, x1]'."
        )
    vectors = {}
    unlisted = [axis for label, axis in position.items() if label not in dims]
    for coordinate in coordinates:
        name, vector, fits, _ = coordinate
        if name in axes and axes[name] < len(dims) and position.get(dims[axes[name]]) in fits:
            vectors[position[dims[axes[name]]]] = coordinate
        elif name not in axes and len(unlisted) == 1 and unlisted[0] in fits:
            labels[unlisted[0]], vectors[unlisted[0]] = name, coordinate
        elif all(c.values.tolist() == vector.tolist() for c in coordinates):
            vectors |= dict.fromkeys(fits & labels.keys(), coordinate)
        else:
            raise KoopxError(
                f"cannot tell which of {listed} belongs to x1. Save them as x, y, z, or as meshes "
                "of the array's shape."
            )
    return vectors

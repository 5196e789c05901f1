"""Finding missing data, and filling or refusing it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._gridded.coverage import Axis
from koopx._gridded.units import stated_units
from koopx._space.domain import describe_point

#: Takes one array for each axis, and tells which points lie in the region.
Inside = Callable[[Sequence[Real]], NDArray[np.bool_]]
#: What netCDF leaves where nothing was written. By its conventions, bytes have no such value.
_FLOAT_FILL = 9.969209968386869e36
_INTEGER_FILLS = {
    "int16": -(2**15) + 1,
    "uint16": 2**16 - 1,
    "int32": -(2**31) + 1,
    "uint32": 2**32 - 1,
    "int64": -(2**63) + 2,
    "uint64": 2**64 - 2,
}
#: A valid range may rule out this share of the data, or more if they have this few distinct values.
_MOST_OUTLIERS, _MOST_MARKS = 0.05, 4
#: How many nodes across a periodic seam to look for the nearest value: a cubic's reach.
_SEAM_REACH = 4


def mask_invalid(data: xr.DataArray) -> xr.DataArray:
    """Return floats, with NaN for the kinds of missing data that xarray's decoding leaves in."""
    if data.dtype.kind not in "biufc":
        raise KoopxError(f"the data must be numbers, not {data.dtype}.")
    data = data.compute()
    values = data.values.astype(np.result_type(data.dtype, np.float64))
    encoding = data.encoding
    stored = np.dtype(encoding.get("dtype", data.dtype))
    packed = (values.real - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)
    packed = packed.round() if stored.kind in "iu" else packed
    invalid = ~np.isfinite(values) | np.isclose(packed, _FLOAT_FILL, rtol=1e-6)
    if "source" in encoding and not {"_FillValue", "_Unsigned"} & encoding.keys():
        invalid |= packed == float(_INTEGER_FILLS.get(stored.name, np.nan))
    low, high = np.ravel(data.attrs.get("valid_range", [None, None]))
    beyond = np.zeros_like(invalid)
    for limit, sign in (
        (data.attrs.get("valid_min", low), -1),
        (data.attrs.get("valid_max", high), 1),
    ):
        if limit is not None:
            beyond |= _beyond(np.ravel(limit)[0], sign, data, packed, stored)
    values[invalid | _if_believable(beyond & ~invalid, values, invalid)] = np.nan
    return xr.DataArray(
        values, data.coords, data.dims, data.name, {"units": stated_units(data.attrs)}
    )


def with_nan(variable: xr.Variable) -> NDArray[Any]:
    """Do the same for a variable in memory. Plain floats are not copied."""
    values = variable.values
    has_limits = not {"valid_range", "valid_min", "valid_max"}.isdisjoint(variable.attrs)
    may_be_filled = "source" in variable.encoding and values.dtype.kind == "f"
    is_plain = values.dtype.kind in "fc" and "scale_factor" not in variable.encoding
    if (
        is_plain
        and not has_limits
        and not (may_be_filled and np.fmax.reduce(values, None) > _FLOAT_FILL / 2)
    ):
        return values
    data = xr.DataArray(variable)
    data.encoding = variable.encoding
    return mask_invalid(data).values


def _if_believable(
    beyond: NDArray[np.bool_], values: NDArray[Any], invalid: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """xarray keeps a valid range through arithmetic, after which it describes other numbers."""
    share = beyond.sum() / max(beyond.size - invalid.sum(), 1)
    if share <= _MOST_OUTLIERS or np.unique(values[beyond]).size <= _MOST_MARKS:
        return beyond
    if share == 1:
        return np.zeros_like(beyond)
    raise KoopxError(
        f"{share:.0%} of the values lie outside the valid range that the attributes give, and they "
        "are no marks of missing data. The range may be from before some arithmetic: remove it, as "
        "with .drop_attrs(), and mask what is missing with .where()."
    )


def _beyond(
    limit: Any, sign: int, data: xr.DataArray, packed: Real, stored: np.dtype[Any]
) -> NDArray[np.bool_]:
    """A limit of the stored type is in packed units, and a float on packed integers is not."""
    if data.encoding.get("_Unsigned") == "true" and limit.dtype == stored:
        limit = limit.astype(f"u{stored.itemsize}")
    # A limit in double precision must not cut off its own value in single precision.
    bound = data.dtype.type(limit).real if data.dtype.kind == "f" else float(limit)
    step = abs(data.encoding.get("scale_factor", 0)) * (stored.kind in "iu")
    as_unpacked = sign * (data.values.real - bound) > step / 2
    if not {"scale_factor", "add_offset"} & data.encoding.keys():
        return as_unpacked
    as_packed = sign * (packed - float(limit)) > 0
    if limit.dtype == stored:
        return as_packed
    if limit.dtype.kind == "f":
        return as_unpacked
    # A whole number of another type may be either. It is not meant to rule out most of the data.
    return as_unpacked if as_packed.mean() > 1 / 4 > as_unpacked.mean() else as_packed


def filled(
    values: NDArray[Any], axes: Sequence[Axis], fill: float | None, inside: Inside | None
) -> NDArray[Any]:
    missing = np.isnan(values)
    if not missing.any():
        return values
    if missing.all():
        raise missing_error(missing, axes, "Check the variable, 'sel' and the attributes.")
    if fill is not None:
        return np.where(missing, fill, values)
    if (needed := gaps_in_use(missing, axes, inside)).any():
        raise missing_error(needed, axes, "Add 'fill: 0', or another value to stand there.")
    return values[tuple(nearest_known(missing, axes))]


def gaps_in_use(
    missing: NDArray[np.bool_], axes: Sequence[Axis], inside: Inside | None
) -> NDArray[np.bool_]:
    """Return the missing nodes that lie between the walls and in the region."""
    points = np.ix_(*(axis.in_box(axis.nodes) for axis in axes))
    used = np.broadcast_to(True if inside is None else inside(points), missing.shape)
    for axis, x in zip(axes, np.ix_(*(axis.nodes for axis in axes)), strict=True):
        used = used & (axis.periodic | (x == axis.in_box(x)))
    return missing & used if used.any() else missing


def missing_error(needed: NDArray[np.bool_], axes: Sequence[Axis], remedy: str) -> KoopxError:
    where = np.unravel_index(needed.argmax(), needed.shape)
    place = describe_point(
        [axis.in_box(axis.nodes)[k] for axis, k in zip(axes, where, strict=True)]
    )
    return KoopxError(
        f"data are missing at {needed.sum():,} of {needed.size:,} nodes, first at {place} (empty, "
        f"not finite, a fill value, or outside the valid range). {remedy}"
    )


def nearest_known(missing: NDArray[np.bool_], axes: Sequence[Axis]) -> list[NDArray[np.intp]]:
    reach = [_SEAM_REACH * axis.periodic for axis in axes]
    padded = np.pad(missing, [(k, k) for k in reach], mode="wrap")
    nearest = ndimage.distance_transform_edt(padded, return_distances=False, return_indices=True)
    core = tuple(slice(k, k + size) for k, size in zip(reach, missing.shape, strict=True))
    return [
        (index[core] - k) % size
        for index, k, size in zip(nearest, reach, missing.shape, strict=True)
    ]

"""``sel``: picking one value of each dimension that is no axis of the box."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._errors import KoopxError, did_you_mean

_DATE = r"\d{4}(-\d\d?){1,2}([T ][\d:.]+)?Z?"
#: A number matches a coordinate that was rounded to single precision, but never its neighbour.
_ROUNDING, _SHARE_OF_STEP = 1e-6, 1e-3
_MOST_LISTED = 12


def selected(data: xr.DataArray, sel: Mapping[str, Any]) -> xr.DataArray:
    """A dimension without a coordinate counts from 0."""
    for name, wanted in sel.items():
        known = [str(key) for key in {*data.dims, *data.coords} if data[key].ndim <= 1]
        if name not in known:
            raise KoopxError(f"sel: there is no '{name}'. {did_you_mean(name, sorted(known))}")
        coordinate = data[name]
        found = _matches(coordinate, str(wanted).strip())
        if len(found) != 1:
            raise KoopxError(
                f"sel: {name} has {len(found) or 'no'} values that match {wanted}. "
                f"Choose one of {listing(coordinate)}."
            )
        data = data.isel(dict.fromkeys(coordinate.dims, found[0]))
    return data


def choices(coordinate: xr.DataArray) -> list[str]:
    """Return the values as they would be written in ``sel``."""
    values = np.ravel(coordinate.values)
    if " since " in str(coordinate.attrs.get("units")) and values.dtype.kind in "iuf":
        with suppress(ValueError, ImportError, OverflowError):  # Then they stay numbers.
            values = xr.decode_cf(xr.Dataset({"t": ("k", values, coordinate.attrs)}))["t"].values
    if values.dtype.kind == "M":
        values = (values + np.timedelta64(500, "ms")).astype("datetime64[s]")
    texts = [value.decode() if isinstance(value, bytes) else str(value) for value in values]
    return [re.sub(r"[T ]00:00:00$", "", text).strip() for text in texts]


def listing(coordinate: xr.DataArray) -> str:
    texts = choices(coordinate)
    if len(texts) > _MOST_LISTED:
        texts = [*texts[:3], "...", f"{texts[-1]} ({len(texts):,} values)"]
    return ", ".join(texts)


def _matches(coordinate: xr.DataArray, wanted: str) -> list[int]:
    texts = choices(coordinate)
    if exact := [k for k, text in enumerate(texts) if text == wanted]:
        return exact
    if re.fullmatch(_DATE, wanted):
        return _matching_dates(texts, _date(wanted))
    if coordinate.dtype.kind in "iuf":
        with suppress(ValueError):
            return _matching_numbers(np.ravel(coordinate.values), float(wanted))
    return []


def _date(text: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", text)[:6]]


def _matching_dates(texts: list[str], wanted: list[int]) -> list[int]:
    """A day stands for its midnight, or else, like a month, for whatever lies within it."""
    dates = {
        k: [*_date(text), 0, 0, 0] for k, text in enumerate(texts) if re.fullmatch(_DATE, text)
    }
    within = [k for k, date in dates.items() if date[: len(wanted)] == wanted]
    return [k for k in within if not any(dates[k][len(wanted) :])] or within


def _matching_numbers(values: NDArray[Any], wanted: float) -> list[int]:
    steps = np.diff(np.unique(values).astype(float))
    tolerance = _ROUNDING * np.abs(values).max() * (values.dtype.kind == "f")
    tolerance = min(tolerance, _SHARE_OF_STEP * steps.min(initial=np.inf))
    return np.flatnonzero(np.abs(values.astype(float) - wanted) <= tolerance).tolist()

"""The plane or line of the state space that a picture shows, and its axes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from koopx._errors import KoopxError, did_you_mean
from koopx._expressions.expression import axis_of
from koopx._labels.datasets import selection_hint
from koopx._space.cloud import POINT
from koopx.plot import _style

_MOST_PIXELS = 1000
#: Enough to find the cell on a grid of three or more axes.
_CUT_DIGITS = 4
#: A box that is more slender than this is stretched, or its picture would be a sliver.
_MOST_SLENDER = 4.0
_LABELS = ("observable", "band", "atom")
_HORIZONTAL = {"x": 0, "lon": 0, "longitude": 0, "y": 1, "lat": 1, "latitude": 1}
#: Round a cloud, as a share of its width. A fixed point has none of its own.
_MARGIN, _LEAST_MARGIN = 0.04, 1e-6


def axes_among(names: Any) -> list[str]:
    """Return those of the names that are x1 … xm, in that order."""
    numbered = ((axis_of(str(name)), str(name)) for name in names)
    return [name for _, name in sorted(pair for pair in numbered if pair[0] is not None)]


def is_cloud(field: xr.DataArray) -> bool:
    return POINT in field.dims and bool(axes_among(field.coords))


def shown_axes(field: xr.DataArray) -> list[Any]:
    """Take a picture. Return the coordinate that runs across, and any that runs up."""
    return field.attrs["shown"] if is_cloud(field) else list(field.dims)


def picture(field: xr.DataArray, x: str | None = None, y: str | None = None) -> xr.DataArray:
    """Return one plane, line or cloud, thinned to what a picture can show."""
    if not axes_among([*field.dims, *field.coords]):
        field = _on_axes(field)
    axes = [POINT] if is_cloud(field) else axes_among(field.dims)
    if not axes:
        raise KoopxError("This is a single value, so there is no picture. Leave an axis free.")
    if several := [dim for dim, size in field.sizes.items() if size > 1 and dim not in axes]:
        raise KoopxError(
            "Plot one projection at a time, but this has several. Select one, as in "
            f"{selection_hint(field, several)}, or give col={several[0]!r}."
        )
    if is_cloud(field):
        return _cloud(field.squeeze([dim for dim in field.dims if dim != POINT]).compute(), x, y)
    shown = _chosen(field, [dim for dim in axes if field.sizes[dim] > 1] or axes, x, y)
    picks: dict[Any, Any] = {d: size // 2 for d, size in field.sizes.items() if d not in shown}
    for dim in shown:
        if (size := field.sizes[dim]) > _MOST_PIXELS:
            picks[dim] = np.linspace(0, size - 1, _MOST_PIXELS).round().astype(int)
    bare = {dim: field[dim] for dim in axes if dim not in field.coords}  # These count cells.
    return field.assign_coords(bare).isel(picks).compute().transpose(*shown)


def _on_axes(field: xr.DataArray) -> xr.DataArray:
    """Take a record's own dims as x1, x2, … The last runs across, and time comes last."""
    dims = [dim for dim in reversed(field.dims) if dim not in _LABELS]
    dims.sort(key=lambda dim: _HORIZONTAL.get(str(dim).casefold(), len(_HORIZONTAL)))
    coords = {}
    for number, dim in enumerate(dims, 1):
        labels = (
            field[dim].values if field[dim].dtype.kind in "iuf" else np.arange(field.sizes[dim])
        )
        order = np.argsort(labels)
        even = np.linspace(labels.min(), labels.max(), labels.size)
        if not np.allclose(labels[order], even, atol=np.ptp(labels) / _MOST_PIXELS):
            even = np.linspace(
                labels.min(), labels.max(), _MOST_PIXELS
            )  # Nearest neighbours fill it.
        nearest = np.interp(even, labels[order], np.arange(labels.size)).round().astype(int)
        field = field.isel({dim: order[nearest]})
        coords[f"x{number}"] = (f"x{number}", even, {"long_name": str(dim)})
    plain = field.drop_vars([name for name, each in field.coords.items() if {*dims} & {*each.dims}])
    return plain.rename(dict(zip(dims, coords, strict=True))).assign_coords(coords)


def _cloud(field: xr.DataArray, x: str | None, y: str | None) -> xr.DataArray:
    """By default it is seen over its first and last axes. Nearer points are drawn later."""
    first, *others = axes_among(field.coords)
    shown = _chosen(field, [first, *reversed(others)], x, y)
    field = field.isel({POINT: np.isfinite(field[first].values)})
    depth = next((axis for axis in (first, *others) if axis not in shown), None)
    return (field.sortby(depth) if depth else field).assign_attrs(shown=shown)


def _chosen(field: xr.DataArray, axes: list[str], x: str | None, y: str | None) -> list[str]:
    """Take the axes in order of preference, and the user's choices by either of their names."""
    known = {str(field[axis].attrs.get("long_name", axis)): axis for axis in axes_among(axes)}
    for name in filter(None, (x, y)):
        if name not in (*known, *axes):
            raise KoopxError(f"There is no axis '{name}' to plot. {did_you_mean(name, known)}")
    across, up = (name and known.get(name, name) for name in (x, y))
    if across and across == up:
        raise KoopxError(f"x and y are both {x}. Choose two of {', '.join(known)}.")
    rest = iter(axis for axis in axes if axis not in (across, up))
    return list(filter(None, [across or next(rest, None), up or next(rest, None)]))


def name_of(field: xr.DataArray, axis: Hashable) -> str:
    return _style.as_letter(str(field[axis].attrs.get("long_name", axis)))


def cuts(field: xr.DataArray) -> dict[str, float]:
    """Return where a picture cuts each axis that it does not show, by the user's name for it."""
    axes = axes_among(name for name, place in field.coords.items() if place.ndim == 0)
    return {name_of(field, x): float(f"{field[x].item():.{_CUT_DIGITS}g}") for x in axes}


def edges(field: xr.DataArray, dim: Hashable) -> tuple[float, float]:
    x = field[dim].values
    if is_cloud(field):
        low, high = (x.min(), x.max()) if x.size else (0, 0)
        margin = max(_MARGIN * (high - low), _LEAST_MARGIN * max(abs(low), abs(high), 1))
        return low - margin, high + margin
    half = (x[-1] - x[0]) / (x.size - 1) * 0.5001 if x.size > 1 else 0.5  # Keeps the end ticks.
    return x[0] - half, x[-1] + half


def aspect(field: xr.DataArray) -> float:
    """Return a picture's height over its width."""
    if field.ndim == 1:  # A cloud's coordinates need not even share their units.
        return 1.0
    width, height = (np.ptp(edges(field, dim)) for dim in field.dims)
    return float(np.clip(height / width, 1 / _MOST_SLENDER, _MOST_SLENDER))


def label(ax: Axes, field: xr.DataArray) -> None:
    for axis, dim in zip((ax.xaxis, ax.yaxis), shown_axes(field), strict=False):
        name = name_of(field, dim)
        numbered = axis_of(name) is not None
        axis.set_label_text(f"$x_{{{name[1:]}}}$" if numbered else _style.literal(name))
        _style.space_ticks(axis, *edges(field, dim))
    if (where := _style.describe(cuts(field))) not in ax.get_title():
        ax.set_title(f"{ax.get_title()}\n{where}".strip())

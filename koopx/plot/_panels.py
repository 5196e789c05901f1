"""The parts that single plots are made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._expressions.expression import axis_of
from koopx.plot import _style

_MOST_PIXELS = 1000
#: A log scale shows at most this many decades below the highest peak.
_DECADES = 6
#: Enough to find the cell on a grid of three or more axes.
_CUT_DIGITS = 4


def frequency_axis(ax: Axes, margin: float = 0.0) -> Axes:
    limit = np.pi * (1 + margin)
    ax.set(xlabel=r"$\theta$", xlim=(-limit, limit))
    _style.pi_ticks(ax.xaxis)
    return ax


def hides_detail(values: NDArray[Any]) -> bool:
    return bool(values.max() > 10 * max(np.median(values), 0))


def log_range(values: NDArray[Any]) -> tuple[float, float]:
    high = float(values.max()) or 1.0
    return max(float(np.quantile(values, 0.001)), high / 10**_DECADES), high


def picture(field: xr.DataArray) -> xr.DataArray:
    """Return one plane or line, thinned to what a picture can show."""
    axes = sorted(
        (str(d) for d in field.dims if axis_of(str(d)) is not None), key=lambda d: axis_of(d) or 0
    )
    others = [dim for dim in field.dims if dim not in axes]
    if not axes or any(field.sizes[dim] > 1 for dim in others):
        raise KoopxError(
            f"Plot one projection at a time, but this has sizes {dict(field.sizes)}. "
            "Select one, as in .sel(K=0.15, band='period2')."
        )
    picks: dict[Any, Any] = dict.fromkeys(others, 0) | {d: field.sizes[d] // 2 for d in axes[2:]}
    for dim in axes[:2]:
        size = field.sizes[dim]
        picks[dim] = np.linspace(0, size - 1, min(size, _MOST_PIXELS)).round().astype(int)
    field = field.assign_coords({dim: field[dim] for dim in axes[2:]})  # Bare axes count cells.
    return field.isel(picks).transpose(*axes[:2]).compute()


def cuts(field: xr.DataArray) -> dict[str, float]:
    """Return where a picture cuts each axis that it does not show."""
    places = {str(name): x.item() for name, x in field.coords.items() if x.ndim == 0}
    axes = sorted((axis, name) for name in places if (axis := axis_of(name)) is not None)
    return {name: float(f"{places[name]:.{_CUT_DIGITS}g}") for _, name in axes}


def _edges(field: xr.DataArray, dim: Any) -> tuple[float, float]:
    x = field[dim].values
    half = (x[-1] - x[0]) / (x.size - 1) * 0.5001 if x.size > 1 else 0.5  # Keeps the end ticks.
    return x[0] - half, x[-1] + half


def _label_space(ax: Axes, field: xr.DataArray) -> None:
    for axis, dim in zip((ax.xaxis, ax.yaxis), field.dims, strict=False):
        axis.set_label_text(f"$x_{{{str(dim)[1:]}}}$")
        _style.space_ticks(axis, *_edges(field, dim))
    if (where := _style.describe(cuts(field))) not in ax.get_title():
        ax.set_title(f"{ax.get_title()}\n{where}".strip())


def image(ax: Axes, field: xr.DataArray, pixels: NDArray[Any], **colors: Any) -> Any:
    extent = (*_edges(field, field.dims[0]), *_edges(field, field.dims[1]))
    drawn = ax.imshow(pixels, origin="lower", extent=extent, aspect="auto", **colors)
    ax.set_box_aspect(1)
    _label_space(ax, field)
    return drawn


def curve(ax: Axes, field: xr.DataArray, values: NDArray[Any], label: str, form: str = "-") -> Axes:
    ax.plot(field[field.dims[0]], values, form, color="black", linewidth=0.8, markersize=1.5)
    ax.set(ylabel=label, xlim=_edges(field, field.dims[0]))
    _label_space(ax, field)
    return ax


def colorbar(axes: Sequence[Axes], label: str) -> None:
    bar = axes[0].figure.colorbar(axes[0].images[-1], ax=axes, label=label, aspect=25, pad=0.02)
    if label == "phase":
        _style.pi_ticks(bar.ax.yaxis)

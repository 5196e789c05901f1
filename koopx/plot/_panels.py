"""The parts that panels are made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colorbar import Colorbar
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from koopx.plot import _colors, _space, _style

#: In square points: the area that all the dots of a cloud share.
_INK = 30_000
#: A cloud with no more distinct places, such as a periodic orbit, gets large dots.
_FEW_PLACES = 64
_BAR_INCHES = 0.14


def largest(modulus: NDArray[Any]) -> float:
    """Return the largest value inside the region, or 0 if a cut misses the region."""
    return float(np.fmax.reduce(modulus, axis=None, initial=0))


def image(ax: Axes, field: xr.DataArray, pixels: NDArray[Any], style: dict[str, Any]) -> AxesImage:
    extent = (*_space.edges(field, field.dims[0]), *_space.edges(field, field.dims[1]))
    drawn = ax.imshow(pixels, origin="lower", extent=extent, **{"aspect": "auto"} | style)
    if "aspect" not in style:
        ax.set_box_aspect(_space.aspect(field))
    if np.isnan(field.values).any():
        ax.set_facecolor(_colors.OUTSIDE)
    _space.label(ax, field)
    return drawn


def scatter(
    ax: Axes, field: xr.DataArray, colors: NDArray[Any], style: dict[str, Any]
) -> PathCollection:
    """The colours are values, or rows of RGBA."""
    x, y = (field[axis].values for axis in _space.shown_axes(field))
    places = np.unique(np.round([x / (np.ptp(x) or 1), y / (np.ptp(y) or 1)], 2), axis=1)
    size = np.clip(_INK / max(x.size, 1), 0.3, 20) if places.shape[1] > _FEW_PLACES else 20
    look: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": True} | style
    drawn = ax.scatter(x, y, c=colors, **look)
    _fit(ax, field)
    ax.set_box_aspect(1)
    _space.label(ax, field)
    return drawn


def _fit(ax: Axes, field: xr.DataArray) -> None:
    """Bring a cloud into view, without losing those on axes that are shared with these."""
    shared = [each for each in ax.get_shared_x_axes().get_siblings(ax) if each.collections]
    limits = np.array([_space.edges(field, axis) for axis in _space.shown_axes(field)])
    if len(shared) > 1:
        limits = np.hstack([limits, [ax.get_xlim(), ax.get_ylim()]])
    ax.set(xlim=(limits[0].min(), limits[0].max()), ylim=(limits[1].min(), limits[1].max()))


def curve(
    ax: Axes,
    field: xr.DataArray,
    values: NDArray[Any],
    label: str,
    style: dict[str, Any],
    form: str = "",
) -> None:
    [along] = _space.shown_axes(field)
    ends = [*_space.edges(field, along), *(ax.get_xlim() if ax.lines else ())]
    defaults = {"linewidth": 0.8, "markersize": 1.5} | ({} if ax.lines else {"color": "black"})
    ax.plot(
        field[along],
        values,
        "." if _space.is_cloud(field) else form,
        **defaults | normalize_kwargs(style, Line2D),
    )
    ax.set(ylabel=label, xlim=(min(ends), max(ends)))
    _space.label(ax, field)
    if "label" in style:
        ax.legend(fontsize="small", frameon=False)


def colorbar(scale: ScalarMappable, label: str, **place: Any) -> Colorbar:
    """Add a colour bar, in the axes ``cax`` or beside the axes ``ax``."""
    [first, *_] = np.ravel(place.get("cax") or place["ax"])
    bar: Colorbar = first.figure.colorbar(scale, label=label, aspect=25, pad=0.02, **place)
    if label == "phase":
        _style.pi_ticks(bar.ax.yaxis)
    return bar


def level_with(bar: Colorbar, axes: Sequence[Axes]) -> None:
    """Keep a bar as tall as its panels, whose fixed shape may not fill the room that they have."""
    own: Any = bar.ax.get_axes_locator()

    def locate(ax: Any, renderer: Any) -> Bbox:
        room = own(ax, renderer) if own else ax.get_position(original=True)
        panels = Bbox.union([each.get_position() for each in axes])
        width = min(room.width, _BAR_INCHES / ax.figure.bbox.width * ax.figure.dpi)
        ax.set_box_aspect(None)
        return Bbox.from_bounds(room.x0, panels.y0, width, panels.height)

    bar.ax.set_axes_locator(locate)


def label_outer(axes: Sequence[Axes], columns: int) -> None:
    """Keep only the labels on the left and at the bottom, also above a gap in the last row."""
    for index, ax in enumerate(axes):
        if index % columns:
            ax.set_ylabel("")
            ax.tick_params(which="both", labelleft=False)
        if index + columns < len(axes):
            ax.set_xlabel("")
        ax.tick_params(which="both", labelbottom=index + columns >= len(axes))

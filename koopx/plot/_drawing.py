"""Drawing projections on given axes, for single plots and for the workflow's sheets."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, PowerNorm
from numpy.typing import NDArray
from PIL import Image

from koopx.plot import _colors, _panels, _space, _style

#: Along a line, a phase is left out below this share of the largest modulus.
_NEGLIGIBLE = 3e-7
#: Cells that are at least this many pixels wide keep their edges.
_VISIBLE_CELL = 3

Fields = Sequence[xr.DataArray]
#: Across and up. Averaging a field over them first is quicker.
Pixels = tuple[int, int] | None
#: It returns the scale of a colour bar, unless it has drawn lines, and the bar's label.
Drawing = Callable[[Fields, list[Axes], float | None, Any, Pixels], tuple[Any, str]]


def is_line(field: xr.DataArray) -> bool:
    return len(_space.shown_axes(field)) == 1


def draw_moduli(
    fields: Fields, axes: list[Axes], vmax: Any, style: Any, pixels: Pixels
) -> tuple[Any, str]:
    sizes = [np.abs(field.values) for field in fields]
    scale: ScalarMappable | None = None
    every = np.concatenate([size.ravel() for size in sizes])
    largest = np.float64(_panels.largest(every) or 1)
    if not is_line(fields[0]):
        norm = style.pop("norm", PowerNorm(_colors.GAMMA, 0, largest))
        norm = _colors.shared_norm(norm, every, style.pop("vmin", None), vmax or None)
        style = {"cmap": _colors.modulus_colors(), "norm": norm} | style
    for ax, field, size in zip(axes, fields, sizes, strict=True):
        if is_line(field):
            _panels.curve(ax, field, size, "modulus", style)
        elif _space.is_cloud(field):
            scale = _panels.scatter(ax, field, size, style)
            ax.set_facecolor(_colors.OUTSIDE)
        else:
            scale = _panels.image(ax, field, largest * _averaged(size / largest, pixels).T, style)
    return scale, "modulus"


def draw_phases(
    fields: Fields, axes: list[Axes], vmax: Any, style: Any, pixels: Pixels
) -> tuple[Any, str]:
    largest = vmax or max(_panels.largest(np.abs(field.values)) for field in fields) or 1
    colors = colormaps.get_cmap(style.pop("cmap", None) or _colors.phase_colors())
    scale: ScalarMappable | None = None
    for ax, field in zip(axes, fields, strict=True):
        values = field.values / largest
        if is_line(field):
            angle = np.where(np.abs(values) > _NEGLIGIBLE, np.angle(values), np.nan)
            _panels.curve(ax, field, angle, "phase", style, ".")
            ax.set_ylim(-1.05 * np.pi, 1.05 * np.pi)
            _style.pi_ticks(ax.yaxis)
        elif _space.is_cloud(field):
            _panels.scatter(
                ax, field, _colors.faded_phase(values, np.abs(values), colors) / 255, style
            )
            scale = ScalarMappable(Normalize(-np.pi, np.pi), colors)
        else:
            mean, size = (_averaged(part, pixels).T for part in (values, np.abs(values)))
            faded = _colors.faded_phase(mean, size, colors) / np.float32(255)
            scale = _panels.image(ax, field, faded, {"cmap": colors} | style)
            scale.set_clim(-np.pi, np.pi)
    return scale, "phase"


def _averaged(values: NDArray[Any], pixels: Pixels) -> NDArray[Any]:
    """Take values by (across, up), in single precision. A pixel that is mostly NaN stays NaN."""
    if pixels is None:
        return values
    if not (outside := np.isnan(values)).any():
        return _resized(values, *pixels)
    share = _resized(~outside, *pixels)
    return _resized(np.where(outside, 0, values), *pixels) * (
        1 / np.where(share < 0.5, np.nan, share)
    )


def _resized(values: NDArray[Any], width: int, height: int) -> NDArray[Any]:
    if np.iscomplexobj(values):
        return _resized(values.real, width, height) + 1j * _resized(values.imag, width, height)
    coarse = _VISIBLE_CELL * values.shape[0] <= width and _VISIBLE_CELL * values.shape[1] <= height
    method = Image.Resampling.NEAREST if coarse else Image.Resampling.HAMMING
    image = Image.fromarray(np.ascontiguousarray(values, np.float32))
    return np.asarray(image.resize((height, width), method))

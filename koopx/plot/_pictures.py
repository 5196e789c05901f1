"""Projections as pictures."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from koopx.plot import _colors, _panels, _space, _style
from koopx.plot._averaging import over_pixels
from koopx.plot._facets import Drawn, Facets, Layout
from koopx.plot._inputs import Results, dataset_with

#: Along a line, a phase is left out below this share of the largest modulus.
_NEGLIGIBLE = 3e-7


def modulus(
    result: Results,
    ax: Axes | None = None,
    *,
    vmax: float | None = None,
    colorbar: bool = True,
    pixels: tuple[int, int] | None = None,
    col: Hashable | None = None,
    row: Hashable | None = None,
    col_wrap: int | None = None,
    **kwargs: Any,
) -> Drawn:
    """Plot the modulus of a projection, with x1 across. The outside of a region is grey.

    Further axes are cut through the middle, unless you have selected a slice. The title says where.

    Parameters
    ----------
    result : Dataset, DataArray or DataTree
        A result of `koopx.spectrum`, its ``projection``, or a node of `koopx.open_experiment`.
    ax : Axes, optional
        Where to draw.
    vmax : float, optional
        The modulus at the top of the colour map. By default it is the largest modulus.
    colorbar : bool
        Whether to add a colour bar.
    pixels : (int, int), optional
        Average the field over this many pixels across and up, which is quicker to draw.
    col, row : str, optional
        Dims to spread over the columns and rows of a grid with one colour bar.
    col_wrap : int, optional
        Start a new row after this many columns.
    **kwargs
        For `matplotlib.axes.Axes.imshow`, such as ``cmap``, ``vmin`` and ``norm``; or along a
        line, for `matplotlib.axes.Axes.plot`. A grid also takes xarray's ``figsize``, ``size`` and
        ``aspect``.

    Returns
    -------
    matplotlib.axes.Axes or xarray.plot.FacetGrid
        The axes; or with ``col`` or ``row`` the grid, which has ``fig``, ``axs`` and ``cbar``.

    Examples
    --------
    >>> bands = {"still": {"interval": [-0.1, 0.1]}, "slow": {"interval": [0.5, 1]}}
    >>> result = koopx.spectrum(
    ...     "standard", "exp(2j*pi*x1)", 100, parameters={"K": 0.2}, alpha=0.5, projections=bands
    ... )
    >>> grid = koopx.plot.modulus(result, col="band", cmap="viridis")
    >>> [ax.get_title() for ax in grid.axs.flat]
    ['still', 'slow']
    """
    fields, layout = _prepare(result, Facets(ax, col, row, col_wrap), kwargs)
    sizes = np.abs([field.values for field in fields])
    if fields[0].ndim == 1:
        for panel, field, size in zip(layout.axes, fields, sizes, strict=True):
            _panels.curve(panel, field, size, "modulus", kwargs)
        return layout.finish()
    largest = np.float64(_panels.largest(sizes) or 1)
    default = PowerNorm(_colors.GAMMA, 0, largest)
    vmin = kwargs.pop("vmin", None)
    norm = _colors.shared_norm(kwargs.pop("norm", default), sizes, vmin, vmax or None)
    style = {"cmap": _colors.modulus_colors(), "norm": norm} | kwargs
    for panel, field, size in zip(layout.axes, fields, sizes, strict=True):
        mean = largest * over_pixels(size / largest, pixels)
        image = _panels.image(panel, field, mean.T, style)
    if colorbar:
        layout.colorbar(image, "modulus")
    return layout.finish()


def phase(
    result: Results,
    ax: Axes | None = None,
    *,
    vmax: float | None = None,
    colorbar: bool = True,
    pixels: tuple[int, int] | None = None,
    col: Hashable | None = None,
    row: Hashable | None = None,
    col_wrap: int | None = None,
    **kwargs: Any,
) -> Drawn:
    """Plot the phase of a projection on a cyclic colour map, cut as for `modulus`.

    The colour fades to white as the modulus falls to zero, where a phase means nothing.

    Parameters
    ----------
    result : Dataset, DataArray or DataTree
        A result of `koopx.spectrum`, its ``projection``, or a node of `koopx.open_experiment`.
    ax : Axes, optional
        Where to draw.
    vmax : float, optional
        Colours fade below a third of this modulus. By default it is the largest modulus.
    colorbar : bool
        Whether to add a colour bar.
    pixels : (int, int), optional
        Average the field over this many pixels across and up, which is quicker to draw.
    col, row : str, optional
        Dims to spread over the columns and rows of a grid with one colour bar.
    col_wrap : int, optional
        Start a new row after this many columns.
    **kwargs
        For `matplotlib.axes.Axes.imshow`, such as ``cmap`` and ``alpha``; or along a
        line, for `matplotlib.axes.Axes.plot`. A grid also takes xarray's ``figsize``, ``size`` and
        ``aspect``.

    Returns
    -------
    matplotlib.axes.Axes or xarray.plot.FacetGrid
        The axes; or with ``col`` or ``row`` the grid, which has ``fig``, ``axs`` and ``cbar``.

    Examples
    --------
    >>> bands = {"period2": {"center": np.pi, "half_width": 0.1}}
    >>> result = koopx.spectrum(
    ...     "standard", "exp(2j*pi*x1)", 100, parameters={"K": 0.2}, alpha=0.5, projections=bands
    ... )
    >>> koopx.plot.phase(result, cmap="hsv").images[0].get_cmap().name
    'hsv'
    """
    fields, layout = _prepare(result, Facets(ax, col, row, col_wrap), kwargs)
    scale = vmax or _panels.largest(np.abs([field.values for field in fields])) or 1
    if fields[0].ndim == 1:
        for panel, field in zip(layout.axes, fields, strict=True):
            angle = np.where(np.abs(field) > _NEGLIGIBLE * scale, np.angle(field.values), np.nan)
            _panels.curve(panel, field, angle, "phase", kwargs, ".")
            panel.set_ylim(-1.05 * np.pi, 1.05 * np.pi)
            _style.pi_ticks(panel.yaxis)
        return layout.finish()
    colors = colormaps.get_cmap(kwargs.pop("cmap", None) or _colors.phase_colors())
    for panel, field in zip(layout.axes, fields, strict=True):
        values = field.values / scale
        mean, size = (over_pixels(part, pixels).T for part in (values, np.abs(values)))
        faded = _colors.faded_phase(mean, size, colors) / np.float32(255)
        image = _panels.image(panel, field, faded, {"cmap": colors} | kwargs)
        image.set_clim(-np.pi, np.pi)
    if colorbar:
        layout.colorbar(image, "phase")
    return layout.finish()


def _prepare(
    result: Results, facets: Facets, keywords: dict[str, Any]
) -> tuple[list[xr.DataArray], Layout]:
    data = dataset_with("projection", result)[["projection"]]
    fields = [_space.picture(part["projection"]) for part in facets.split(data, "projection")]
    return fields, facets.open(data["projection"], keywords, _space.aspect(fields[0]))

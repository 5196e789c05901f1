"""Densities of a sweep as a heat map."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from koopx._errors import KoopxError
from koopx.plot import _colors, _spectral, _style
from koopx.plot._facets import Drawn, Facets
from koopx.plot._inputs import Results, dataset_with

#: Fewer than a panel has pixels.
_MOST_COLUMNS = 500
_MOST_ROW_TICKS = 10


def heatmap(
    result: Results,
    ax: Axes | None = None,
    *,
    log: bool | None = None,
    cycles: bool = False,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool = True,
    col: Hashable | None = None,
    row: Hashable | None = None,
    col_wrap: int | None = None,
    **kwargs: Any,
) -> Drawn:
    """Plot the density against frequency and the one dim that has several values, such as K.

    Parameters
    ----------
    result : Dataset, DataArray or DataTree
        The result of a sweep, its ``density``, or a node of `koopx.open_experiment`.
    ax : Axes, optional
        Where to draw.
    log : bool, optional
        Whether the colours are logarithmic. By default they are if peaks would hide the rest.
    cycles : bool
        Whether frequencies are in cycles, such as Hz, in the place of radians.
    vmin, vmax : float, optional
        The densities at the ends of the colour map.
    colorbar : bool
        Whether to add a colour bar.
    col, row : str, optional
        Further dims, to spread over the columns and rows of a grid with one colour bar.
    col_wrap : int, optional
        Start a new row after this many columns.
    **kwargs
        For `matplotlib.axes.Axes.pcolormesh`, such as ``cmap`` and ``norm``. A grid also takes
        xarray's ``figsize``, ``size`` and ``aspect``.

    Returns
    -------
    matplotlib.axes.Axes or xarray.plot.FacetGrid
        The axes; or with ``col`` or ``row`` the grid, which has ``fig``, ``axs`` and ``cbar``.

    Examples
    --------
    >>> kicks = {"K": [0.1, 0.2, 0.3]}
    >>> sweep = koopx.spectrum("standard", "exp(2j*pi*x1)", 100, parameters=kicks, alpha=0.5)
    >>> koopx.plot.heatmap(sweep, cmap="viridis").get_ylabel()
    'K'
    """
    data, facets = dataset_with("density", result)["density"], Facets(ax, col, row, col_wrap)
    _spectral.require_real(data)
    data = _spectral.in_cycles(data.to_dataset(name="density"))["density"] if cycles else data
    frequency = _spectral.Frequency.of(data)
    others = [dim for dim in data.dims if dim not in (frequency.dim, col, row)]
    swept = [dim for dim in others if data.sizes[dim] > 1]
    if len(swept) != 1:
        raise KoopxError(
            f"A heat map needs {frequency.dim} and one swept dimension, but the sizes are "
            f"{dict(data.sizes)}. Select or facet the others, or use plot.density for one point."
        )
    data = data.squeeze([dim for dim in others if dim not in swept]).compute()
    if data[swept[0]].dtype.kind in "iuf" and swept[0] in data.coords:
        data = data.sortby(swept[0])
    # Each pixel shows its highest value, or narrow peaks would drop out.
    window = -(-data.sizes[frequency.dim] // _MOST_COLUMNS)
    pooled = data.coarsen({frequency.dim: window}, boundary="pad").max()
    logarithmic = _spectral.hides_detail(data.values) if log is None else log
    norm = LogNorm(*_spectral.log_range(pooled.values), clip=True) if logarithmic else Normalize()
    norm = _colors.shared_norm(kwargs.pop("norm", norm), pooled.values, vmin, vmax)
    if isinstance(norm, LogNorm):
        pooled = pooled.clip(norm.vmin)  # Or a zero would be blank.

    parts = facets.split(pooled.to_dataset(name="density"), "density")
    layout = facets.open(data, kwargs)
    style: dict[str, Any] = {"cmap": _colors.modulus_colors(), "rasterized": True, "norm": norm}
    for panel, part in zip(layout.axes, parts, strict=True):
        values = part["density"].transpose(swept[0], frequency.dim)
        rows = _label_rows(panel, values[swept[0]])
        mesh = panel.pcolormesh(values[frequency.dim], rows, values, **style | kwargs)
        panel.set_xlim(_spectral.span(data[frequency.dim].values))
        frequency.label(panel)
    if colorbar:
        layout.colorbar(mesh, frequency.density_label)
    return layout.finish()


def _label_rows(ax: Axes, rows: xr.DataArray) -> Any:
    """Return the height of each row."""
    ax.set_ylabel(_style.literal(rows.name))
    if rows.dtype.kind not in "iuf":
        ax.set_yticks(range(rows.size), [_style.literal(name) for name in rows.values])
        return np.arange(rows.size)
    if rows.size <= _MOST_ROW_TICKS:
        ax.set_yticks(rows.values)
    return rows.values

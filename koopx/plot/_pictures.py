"""Projections as pictures."""

from collections.abc import Hashable
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from koopx.plot import _space
from koopx.plot._drawing import Drawing, draw_moduli, draw_phases
from koopx.plot._facets import Drawn, Facets
from koopx.plot._inputs import Results, dataset_with


def modulus(
    result: Results,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    vmax: float | None = None,
    colorbar: bool = True,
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
    x, y : str, optional
        The coordinates that run across and up. By default the first two, or for an attractor's
        cloud the first and the last.
    vmax : float, optional
        The modulus at the top of the colour map. By default it is the largest modulus.
    colorbar : bool
        Whether to add a colour bar.
    col, row : str, optional
        Dims to spread over the columns and rows of a grid with one colour bar.
    col_wrap : int, optional
        Start a new row after this many columns.
    **kwargs
        For `matplotlib.axes.Axes.imshow`, such as ``cmap``, ``vmin`` and ``norm``. A line's go to
        ``plot``, and a cloud's to ``scatter``. A grid also takes xarray's ``figsize``, ``size`` and
        ``aspect``.

    Returns
    -------
    matplotlib.axes.Axes or xarray.plot.FacetGrid
        The axes; or with ``col`` or ``row`` the grid, which has ``figure``, ``axs`` and ``cbar``.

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
    return _plot(
        draw_moduli, result, Facets(ax, col, row, col_wrap), (x, y), vmax, colorbar, kwargs
    )


def phase(
    result: Results,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    vmax: float | None = None,
    colorbar: bool = True,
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
    x, y : str, optional
        The coordinates that run across and up. By default the first two, or for an attractor's
        cloud the first and the last.
    vmax : float, optional
        Colours fade below a third of this modulus. By default it is the largest modulus.
    colorbar : bool
        Whether to add a colour bar.
    col, row : str, optional
        Dims to spread over the columns and rows of a grid with one colour bar.
    col_wrap : int, optional
        Start a new row after this many columns.
    **kwargs
        For `matplotlib.axes.Axes.imshow`, such as ``cmap`` and ``alpha``. A line's go to
        ``plot``, and a cloud's to ``scatter``. A grid also takes xarray's ``figsize``, ``size`` and
        ``aspect``.

    Returns
    -------
    matplotlib.axes.Axes or xarray.plot.FacetGrid
        The axes; or with ``col`` or ``row`` the grid, which has ``figure``, ``axs`` and ``cbar``.

    Examples
    --------
    >>> bands = {"period2": {"center": np.pi, "half_width": 0.1}}
    >>> result = koopx.spectrum(
    ...     "standard", "exp(2j*pi*x1)", 100, parameters={"K": 0.2}, alpha=0.5, projections=bands
    ... )
    >>> koopx.plot.phase(result, cmap="hsv").images[0].get_cmap().name
    'hsv'
    """
    return _plot(
        draw_phases, result, Facets(ax, col, row, col_wrap), (x, y), vmax, colorbar, kwargs
    )


def _plot(
    draw: Drawing,
    result: Results,
    facets: Facets,
    shown: tuple[str | None, str | None],
    vmax: float | None,
    colorbar: bool,
    style: Any,
) -> Drawn:
    if isinstance(result, xr.Dataset) and "projection" not in result and "mode" in result:
        result, frequencies = result["mode"], result["atom_frequency"]
        if "atom" in facets.dims and frequencies.size == result.sizes["atom"]:
            titles = [f"ω = {each:.4g}" for each in frequencies.values.ravel()]
            result = result.assign_coords(atom=titles) if len({*titles}) == len(titles) else result
    data = dataset_with("projection", result)[["projection"]]
    fields = [
        _space.picture(part["projection"], *shown) for part in facets.split(data, "projection")
    ]
    layout = facets.open(data["projection"], style, _space.aspect(fields[0]))
    scale, label = draw(fields, layout.axes, vmax, style, None)
    if colorbar and scale:
        layout.colorbar(scale, label)
    return layout.finish()

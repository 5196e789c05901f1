"""Densities as curves."""

from collections.abc import Hashable
from itertools import product
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from koopx._errors import KoopxError
from koopx.plot import _colors, _spectral, _style
from koopx.plot._facets import Drawn, Facets
from koopx.plot._inputs import Results, dataset_with

_MOST_CURVES = 24
_DRAWN = ("density", "density_noise", "exact_density", "atom_frequency")
_UNNAMED, _EXACT, _ATOMS, _NOISE = "computed", "exact", "atoms", "noise"
#: As a share of the axis. Without it, the frame would hide an atom at ±π.
_MARGIN = 0.01


def density(
    result: Results,
    ax: Axes | None = None,
    *,
    log: bool | None = None,
    cycles: bool = False,
    col: Hashable | None = None,
    row: Hashable | None = None,
    col_wrap: int | None = None,
    **kwargs: Any,
) -> Drawn:
    """Plot one curve for each observable and point, with exact densities and atoms if present.

    Parameters
    ----------
    result : Dataset, DataArray or DataTree
        A result of `koopx.spectrum`, its ``density``, or a node of `koopx.open_experiment`.
    ax : Axes, optional
        Where to draw. Curves that are there already stay in view, and a new one gets a new colour.
    log : bool, optional
        Whether the scale is logarithmic. By default it is if peaks would hide the rest. There, a
        shade marks the level of ``density_noise``, under which the curve is left out.
    cycles : bool
        Whether frequencies are in cycles, such as Hz, in the place of radians.
    col, row : str, optional
        Dims to spread over the columns and rows of a grid, whose panels share their axes.
    col_wrap : int, optional
        Start a new row after this many columns.
    **kwargs
        For `matplotlib.axes.Axes.plot`, such as ``color``, ``label`` and ``linestyle``. A grid also
        takes xarray's ``figsize``, ``size`` and ``aspect``.

    Returns
    -------
    matplotlib.axes.Axes or xarray.plot.FacetGrid
        The axes; or with ``col`` or ``row`` the grid, which has ``figure`` and ``axs``.

    Examples
    --------
    >>> g = "exp(2j*pi*x1)"
    >>> weak = koopx.spectrum("standard", g, 100, parameters={"K": 0.1}, alpha=0.5)
    >>> strong = koopx.spectrum("standard", g, 100, parameters={"K": 0.3}, alpha=0.5)
    >>> ax = koopx.plot.density(weak, label="weak")
    >>> ax = koopx.plot.density(strong, ax, label="strong", linestyle="--")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['weak', 'strong']
    """
    data, facets = dataset_with("density", result), Facets(ax, col, row, col_wrap)
    data = data[[name for name in _DRAWN if name in data]]
    _spectral.require_real(data["density"])
    along = _spectral.Frequency.of(data["density"]).dim
    count = prod(size for d, size in data["density"].sizes.items() if d not in (along, col, row))
    if count > _MOST_CURVES:
        raise KoopxError(f"That is {count} curves. Select fewer, or use plot.heatmap.")
    data = (_spectral.in_cycles(data) if cycles else data).compute()
    parts = facets.split(data, "density")
    frequency = _spectral.Frequency.of(parts[0]["density"])
    layout = facets.open(data["density"], kwargs)
    style = {"linewidth": 0.7} | normalize_kwargs(kwargs, Line2D)
    first = layout.axes[0]
    if log is None:
        log = first.get_yscale() == "log" or _spectral.hides_detail(data["density"].values)
    for panel, part in zip(layout.axes, parts, strict=True):
        _draw(panel, part, frequency.dim, style, log)
        panel.set_ylabel(frequency.density_label)
        frequency.label(panel)
    _fit_limits(first, log)
    has_marks = {_NOISE, _ATOMS} & {*first.get_legend_handles_labels()[1]}
    if count > 1 or has_marks or "label" in style or first.get_legend():
        _legend(first)
    return layout.finish()


def _draw(ax: Axes, data: xr.Dataset, along: Hashable, style: dict[str, Any], log: bool) -> None:
    others = [dim for dim in data["density"].dims if dim != along]
    places = list(product(*(range(data.sizes[dim]) for dim in others)))
    alone = len(places) == 1 and not ax.lines
    x = data[along].values
    low, high = _spectral.span(x)
    for place in places:
        curve = data.isel(dict(zip(others, place, strict=True)))
        y, label = curve["density"].values, style.get("label")
        if varying := {dim: curve[dim].item() for dim in others if data.sizes[dim] > 1}:
            # A leading _ would hide it.
            label = f"{f'{label},' if label else ''} {_style.describe(varying, data.coords)}"
        defaults = {"color": "black"} if alone else {}
        level = (
            _spectral.noise_level(curve["density_noise"].values)
            if log and "density_noise" in curve
            else None
        )
        visible = y if level is None else _spectral.above(y, level)
        [line] = ax.plot(x, visible, **defaults | style | {"label": label or _UNNAMED})
        if level is not None and level.any():
            ax.fill_between(x, level, color=line.get_color(), alpha=0.15, linewidth=0, label=_NOISE)
        if "exact_density" in curve and np.isfinite(exact := curve["exact_density"].values).all():
            ax.plot(x, exact, color=_colors.EXACT, linewidth=0.8, label=_EXACT)
        if "atom_frequency" in curve:
            at = np.atleast_1d(curve["atom_frequency"].values)
            if (shown := (low <= at) & (at <= high)).any():
                color = _colors.ATOM if line.get_color() == "black" else line.get_color()
                height = np.where(shown, np.interp(at, x, y), np.nan)
                ax.plot(at, height, "o", mfc="none", ms=5, color=color, label=_ATOMS)


def _curves_on(axes: list[Axes]) -> list[Line2D]:
    """Leave out markers of atoms, and such lines as those of ``axvline``."""
    lines = (line for ax in axes for line in ax.lines if line.get_transform() == ax.transData)
    return [line for line in lines if line.get_label() != _ATOMS and np.size(line.get_xdata())]


def _fit_limits(ax: Axes, log: bool) -> None:
    """Bring into view every curve on these axes, and on those that share them."""
    across = _curves_on(ax.get_shared_x_axes().get_siblings(ax))
    ends = np.array([_spectral.span(np.asarray(line.get_xdata(orig=False))) for line in across])
    margin = _MARGIN * np.ptp(ends)
    ax.set_xlim(ends.min() - margin, ends.max() + margin)

    lines = _curves_on(ax.get_shared_y_axes().get_siblings(ax))
    heights = [np.asarray(line.get_ydata(orig=False)) for line in lines]
    low, high = _spectral.linear_range(np.concatenate(heights))
    if log:
        # An exact density falls to zero between its atoms, and a curve of zeros has no place here.
        floors = [
            _spectral.log_range(y)[0]
            for y, line in zip(heights, lines, strict=True)
            if line.get_label() != _EXACT and (y > 0).any()
        ]
        # Enough of the noise has to show to tell where a curve ends.
        floors += [
            max(np.quantile(levels[levels > 0], 0.25) / 2, high / 10**_spectral.DECADES)
            for each in ax.get_shared_y_axes().get_siblings(ax)
            for band in each.collections
            if band.get_label() == _NOISE
            for levels in [band.get_paths()[0].vertices[:, 1]]
        ]
        high = high or 1
        ax.set(yscale="log", ylim=(min(floors, default=high / 10) / 1.5, high * 2))
    else:
        ax.set(yscale="linear", ylim=(1.08 * low, 1.12 * high or 1))


def _legend(ax: Axes) -> None:
    handles, labels = ax.get_legend_handles_labels()
    pairs = zip(labels, handles, strict=True)
    entries = dict(sorted(pairs, key=lambda pair: pair[0] in (_NOISE, _ATOMS)))
    if labels.count(_UNNAMED) > 1:  # One entry cannot stand for several colours.
        del entries[_UNNAMED]
    ax.legend(entries.values(), entries, fontsize="small", frameon=False)

"""Plots of koopx results. Each function takes Matplotlib axes, or makes them, and returns them."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm

from koopx._errors import KoopxError
from koopx.plot import _colors, _panels, _space, _spectral, _style

__all__ = ["density", "heatmap", "modulus", "phase"]

_Results = xr.Dataset | xr.DataArray | xr.DataTree
_MOST_CURVES = 24


def density(result: _Results, ax: Axes | None = None, *, log: bool | None = None) -> Axes:
    """Plot one curve for each observable and point, with exact densities and atoms if present.

    ``log`` chooses the scale. By default it is logarithmic if peaks would hide the rest.
    """
    data, ax = _dataset(result, "density"), _axes(ax)
    if data["density"].dtype.kind == "c":
        raise KoopxError("This density is complex. Plot its abs(), .real or .imag.")
    frequency = _spectral.Frequency.of(data["density"])
    x = data[frequency.dim].values
    others = [dim for dim in data["density"].dims if dim != frequency.dim]
    selections = [
        dict(zip(others, i, strict=True)) for i in product(*(range(data.sizes[d]) for d in others))
    ]
    if len(selections) > _MOST_CURVES:
        raise KoopxError(f"That is {len(selections)} curves. Select fewer, or use plot.heatmap.")
    for selection in selections:
        curve = data.isel(selection)
        varying = {dim: curve[dim].item() for dim in others if data.sizes[dim] > 1}
        color = "black" if len(selections) == 1 else None
        label = (
            f" {_style.describe(varying)}" if varying else "computed"
        )  # A leading _ would hide it.
        ax.plot(x, curve["density"], color=color, linewidth=0.7, label=label)
        if "exact_density" in curve and np.isfinite(exact := curve["exact_density"].values).all():
            ax.plot(x, exact, color=_colors.EXACT, linewidth=0.8, label="exact")
        if "atom_frequency" in curve and np.isfinite(at := curve["atom_frequency"].values).any():
            height = np.interp(at, x, curve["density"])
            ax.plot(at, height, "o", mfc="none", ms=5, color=_colors.ATOM, label="atoms")

    values = data["density"].values
    if _spectral.hides_detail(values) if log is None else log:
        low, high = _spectral.log_range(values)
        ax.set(yscale="log", ylim=(low / 1.5, high * 2))
    else:
        low, high = _spectral.linear_range(values)
        ax.set_ylim(1.08 * low, 1.12 * high or 1)
    if len(selections) > 1:
        entries = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
        ax.legend(entries.values(), entries, fontsize="small", frameon=False)
    left, right = _spectral.span(x)
    margin = 0.01 * (right - left)  # Or the frame would hide an atom at ±π.
    ax.set(ylabel=frequency.density_label, xlim=(left - margin, right + margin))
    frequency.label(ax)
    return ax


def heatmap(
    result: _Results, ax: Axes | None = None, *, log: bool | None = None, colorbar: bool = True
) -> Axes:
    """Plot the density against θ and the one dimension that has several values, such as K."""
    data = _dataset(result, "density")["density"].squeeze()
    frequency = _spectral.Frequency.of(data)
    if data.ndim != 2:
        raise KoopxError(f"A heat map needs θ and one swept dimension, but these are {data.dims}.")
    data, ax = data.transpose(..., frequency.dim).load(), _axes(ax)
    # Each pixel shows its highest value, or narrow peaks would drop out.
    pooled = data.coarsen(
        {frequency.dim: -(-data.sizes[frequency.dim] // 500)}, boundary="pad"
    ).max()
    logarithmic = _spectral.hides_detail(data.values) if log is None else log
    norm = LogNorm(*_spectral.log_range(pooled.values), clip=True) if logarithmic else Normalize()
    values = pooled.clip(norm.vmin) if logarithmic else pooled
    rows = data[data.dims[0]].values
    mesh = ax.pcolormesh(
        pooled[frequency.dim], rows, values, norm=norm, cmap="magma", rasterized=True
    )
    if colorbar:
        _panels.colorbar(mesh, frequency.density_label, ax=ax)
    ax.set_ylabel(_style.literal(data.dims[0]))
    if rows.size <= 10:
        ax.set_yticks(rows)
    ax.set_xlim(_spectral.span(data[frequency.dim].values))
    frequency.label(ax)
    return ax


def modulus(
    result: _Results, ax: Axes | None = None, *, vmax: float | None = None, colorbar: bool = True
) -> Axes:
    """Plot the modulus of one projection, with x1 across.

    Further axes are cut through the middle, unless you have selected a slice. The title says where.
    The colours run from 0 to ``vmax``, by default the largest modulus.
    """
    field, ax = _space.picture(_dataset(result, "projection")["projection"]), _axes(ax)
    values = np.abs(field.values)
    if field.ndim == 1:
        return _panels.curve(ax, field, values, "modulus")
    norm = PowerNorm(_colors.GAMMA, 0, vmax or _panels.largest(values) or 1)
    _panels.image(ax, field, values.T, cmap="magma", norm=norm)
    if colorbar:
        _panels.colorbar(ax.images[-1], "modulus", ax=ax)
    return ax


def phase(
    result: _Results, ax: Axes | None = None, *, vmax: float | None = None, colorbar: bool = True
) -> Axes:
    """Plot the phase of one projection, on a cyclic colour map. The arguments are as for `modulus`.

    The colour fades to white as the modulus falls from a third of ``vmax`` to zero, where a phase
    means nothing.
    """
    field, ax = _space.picture(_dataset(result, "projection")["projection"]), _axes(ax)
    angle, size = np.angle(field.values), np.abs(field.values)
    strength = np.minimum(3 * size / (vmax or _panels.largest(size) or 1), 1)
    if field.ndim == 1:
        _panels.curve(ax, field, np.where(strength > 1e-6, angle, np.nan), "phase", ".")
        ax.set_ylim(-1.05 * np.pi, 1.05 * np.pi)
        _style.pi_ticks(ax.yaxis)
        return ax
    scale = vmax or _panels.largest(size) or 1
    pixels = _colors.faded_phase(field.values.T / scale, size.T / scale, _colors.phase_colors())
    image = _panels.image(ax, field, pixels / np.float32(255), cmap=_colors.phase_colors())
    image.set_clim(-np.pi, np.pi)
    if colorbar:
        _panels.colorbar(image, "phase", ax=ax)
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # It picks a backend, which the workflow must not need.

        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def _dataset(result: _Results, name: str) -> xr.Dataset:
    if isinstance(result, xr.DataArray):
        return result.to_dataset(name=name)
    if isinstance(result, xr.DataTree):
        result = result.children.get(name, result).to_dataset()
    if name not in result:
        raise KoopxError(f"There is no '{name}' to plot among {list(result)}.")
    return result

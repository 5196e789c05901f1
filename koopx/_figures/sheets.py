"""Laying out an experiment's figures, and saving them."""

import threading
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr

from koopx import plot
from koopx._config.models import Experiment
from koopx._figures import catalog, projections
from koopx._figures.catalog import Sheet
from koopx._figures.fonts import slim_font
from koopx._figures.page import BAR, DPI, RIGHT, WIDTH, Block, Page
from koopx._stores import layout, receipts
from koopx._stores.lazy import open_store
from koopx._stores.reading import blaming, load
from koopx.plot import _panels as panels
from koopx.plot import _spectral as spectral
from koopx.plot import _style as style

# Lengths are in inches.
_PANEL_HEIGHT, _SOLE_HEIGHT = 1.55, 2.6
#: Powers of ten need more room than the ticks of a picture.
_DENSITY_LEFT = 0.64
_LEGEND = 0.25
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "axes.titley": 1.0,  # Or each title measures the ticks, to keep clear of them.
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,
    "savefig.dpi": DPI,
    "savefig.bbox": "standard",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "text.usetex": False,
    "text.parse_math": True,
}
# Matplotlib's settings and its text layout are shared by all threads.
_matplotlib = threading.Lock()


def draw_all(settings: Experiment, order: receipts.Order) -> None:
    folder = order.path.parent
    densities = load(folder / layout.DENSITY)
    with (
        _matplotlib,
        matplotlib.rc_context(_STYLE),
        slim_font(),
        receipts.fulfilling(order) as draft,
    ):
        for sheet in catalog.sheets(settings):
            _page(settings, folder, densities, sheet).save(draft, sheet.name)
        captions = catalog.captions(settings)
        if catalog.ERROR_TABLE in captions:
            errors = densities[
                [name for name in ("exact_error", "density_error") if name in densities]
            ]
            errors.to_dataframe().to_csv(draft / f"{catalog.ERROR_TABLE}.csv")
        lines = [f"{name}\n{caption}\n" for name, caption in captions.items()]
        (draft / layout.CAPTIONS).write_text("\n".join(lines), encoding="utf-8")


def _page(settings: Experiment, folder: Path, densities: xr.Dataset, sheet: Sheet) -> Page:
    # Without a grid, n only names the projections' store.
    named = {
        key: value for key, value in sheet.common.items() if key != "n" or "n" in densities.dims
    }
    title = f"{style.literal(settings.name)}: {style.describe(named)}"
    if sheet.kind == "modes":
        fields = projections.modes(densities.sel(sheet.common))
        return projections.draw(title, fields) if fields else Page(f"{title}\nhas no atoms", 0)
    if sheet.kind != "projection":
        draw = _densities if sheet.kind == "density" else _heatmap
        return draw(title, densities.sel(sheet.common), sheet)
    store = folder / layout.projections_path(sheet.common["n"])
    with blaming(store):
        fields, cuts = projections.pictures(open_store(store), sheet)
    if cuts:
        title += f"\ncut at {style.describe(cuts)}"
    return projections.draw(title, fields)


def _densities(title: str, data: xr.Dataset, sheet: Sheet) -> Page:
    count = len(sheet.panels)
    columns = 2 if count == 4 else min(count, 3)
    height = _PANEL_HEIGHT if count > 1 else _SOLE_HEIGHT
    block = Block.filling(WIDTH - _DENSITY_LEFT - RIGHT, count, columns, height, count > 1)
    log = spectral.hides_detail(data["density"].values)
    has_legend = (
        "exact_density" in data or "atom_frequency" in data or (log and "density_noise" in data)
    )
    page = Page(title, block.full_height + _LEGEND * has_legend)
    axes = page.panels(block, _DENSITY_LEFT)
    for ax, panel in zip(axes, sheet.panels, strict=True):
        plot.density(data.sel(panel), ax, log=log).set_title(style.describe(panel, data.coords))
    limits = np.array([ax.get_ylim() for ax in axes])
    entries = {each.get_label(): each for ax in axes for each in (*ax.lines, *ax.collections)}
    for ax in axes:
        ax.set_ylim(limits.min(), limits.max())
    panels.label_outer(axes, columns)
    if len(entries) > 1:
        page.figure.legend(handles=entries.values(), loc="lower center", ncols=4, frameon=False)
    return page


def _heatmap(title: str, data: xr.Dataset, sheet: Sheet) -> Page:
    block = Block.filling(WIDTH - _DENSITY_LEFT - BAR - RIGHT, 1, 1, _SOLE_HEIGHT, False)
    page = Page(title, block.full_height)
    [ax] = page.panels(block, _DENSITY_LEFT)
    plot.heatmap(data, ax, colorbar=False)
    label = spectral.Frequency.of(data["density"]).density_label
    panels.colorbar(ax.collections[-1], label, cax=page.bar_beside([ax]))
    return page

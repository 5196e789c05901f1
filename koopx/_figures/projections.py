"""A sheet of projections: their moduli beside or above their phases."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, PowerNorm

from koopx import plot
from koopx._figures import catalog, raster
from koopx._figures.page import BAR, LEFT, WIDTH, Block, Page
from koopx._figures.ticks import label_outer
from koopx.plot import _colors as colors
from koopx.plot import _panels as panels
from koopx.plot import _space as space
from koopx.plot import _style as style

#: Pictures with no more height than this, for their width, go in fewer columns.
_WIDE = 0.67
#: In inches, for all the pictures above one another. With their labels they fill a page.
_MOST_HEIGHT = 7.6
#: In inches. One picture above another need not be larger.
_TALLEST_PANEL = 3.2


def pictures(
    store: xr.Dataset, sheet: catalog.Sheet
) -> tuple[dict[str, xr.DataArray], dict[str, float]]:
    """Return each panel's picture by its title, and the cuts that all of them share."""
    data = store["projection"]
    data = data.sel({key: value for key, value in sheet.common.items() if key in data.dims})
    depth = next(iter(space.axes_among(data.dims)[2:]), None)
    fields = {}
    for panel in sheet.panels:
        selection: dict[Any, Any] = {key: v for key, v in panel.items() if key != catalog.SLICE}
        field = data.sel(selection)
        if depth and catalog.SLICE in panel:
            field = field.isel({depth: int(panel[catalog.SLICE] * field.sizes[depth])})
            name = space.name_of(field, depth)
            selection[name] = space.cuts(field)[name]
        if (title := style.describe(selection)) not in fields:
            fields[title] = space.picture(field)
    return fields, {
        axis: x for axis, x in space.cuts(fields[title]).items() if axis not in selection
    }


def draw(title: str, fields: dict[str, xr.DataArray]) -> Page:
    first = next(iter(fields.values()))
    page, moduli, phases, columns = _lay_out(title, list(fields), space.aspect(first))
    largest = max(panels.largest(np.abs(field.values)) for field in fields.values()) or 1
    for (name, field), *pair in zip(fields.items(), moduli, phases, strict=True):
        if field.ndim == 1:
            for ax, curve in zip(pair, (plot.modulus, plot.phase), strict=True):
                curve(field, ax, vmax=largest)
        else:
            _paint(pair, field, largest)
        for ax in pair:
            ax.set_title(name)
    if first.ndim == 1:
        for ax in moduli:
            ax.set_ylim(-0.05 * largest, 1.05 * largest)
    else:
        scale = ScalarMappable(PowerNorm(colors.GAMMA, 0, largest), colors.modulus_colors())
        panels.colorbar(scale, "modulus", cax=page.bar_beside(moduli))
        scale = ScalarMappable(Normalize(-np.pi, np.pi), colors.phase_colors())
        panels.colorbar(scale, "phase", cax=page.bar_beside(phases))
    for axes in moduli, phases:
        label_outer(axes, columns)
    return page


def _lay_out(
    title: str, names: Sequence[str], aspect: float
) -> tuple[Page, list[Axes], list[Axes], int]:
    """Return the page, the axes of the moduli and of the phases, and the columns of each."""
    count, wide = len(names), aspect <= _WIDE
    columns = (2 if wide else 4) if count == 4 else min(count, 3)
    beside = count == 1 and not wide
    room = (WIDTH / 2 if beside else WIDTH) - LEFT - BAR
    block = Block.filling(room, count, columns, 0, any(names))
    height = min(block.width * aspect, _MOST_HEIGHT / (2 * block.rows), _TALLEST_PANEL)
    block = block._replace(height=height)
    page = Page(title, block.full_height * (1 if beside else 2))
    left, down = (LEFT + WIDTH / 2, 0.0) if beside else (LEFT, block.full_height)
    return page, page.panels(block, aspect=aspect), page.panels(block, left, down, aspect), columns


def _paint(pair: Sequence[Axes], field: xr.DataArray, largest: float) -> None:
    means = raster.reduced(field.values, largest, pair[0])
    for ax, color in zip(pair, (raster.modulus_pixels, raster.phase_pixels), strict=True):
        ax.add_artist(raster.Pixels(color(means)))
        ax.set(xlim=space.edges(field, field.dims[0]), ylim=space.edges(field, field.dims[1]))
        panels.show_outside(ax, means.modulus)
        space.label(ax, field)

"""A sheet of projections: their moduli beside or above their phases."""

from itertools import chain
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

#: A page with its pictures, and the scale of their moduli.
Painted = tuple[Page, list[raster.Pixels], ScalarMappable]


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


class Projections:
    """Making one does the arithmetic, which any thread may do. Only `draw` needs Matplotlib."""

    def __init__(self, title: str, fields: dict[str, xr.DataArray]) -> None:
        self._title, self._fields = title, fields
        self._largest = max(panels.largest(np.abs(field.values)) for field in fields.values()) or 1
        count, aspect = len(fields), space.aspect(next(iter(fields.values())))
        columns = (2 if aspect <= _WIDE else 4) if count == 4 else min(count, 3)
        self._beside = count == 1 and aspect > _WIDE
        self._room = (WIDTH / 2 if self._beside else WIDTH) - LEFT - BAR
        block = Block.filling(self._room, count, columns, 0, any(fields))
        height = min(block.width * aspect, _MOST_HEIGHT / (2 * block.rows), _TALLEST_PANEL)
        self._block = block._replace(width=height / aspect, height=height)
        self._colored = [
            raster.colored(field.values, self._largest, *self._block.pixels)
            for field in fields.values()
            if field.ndim == 2
        ]

    def draw(self, earlier: dict[Any, Painted]) -> Page:
        """``earlier`` keeps the last page of pictures, whose axes may serve again."""
        field = next(iter(self._fields.values()))
        look = (
            self._block,
            self._title.count("\n"),
            *self._fields,
            *(space.edges(field, dim) for dim in field.dims),
        )
        if look in earlier:
            page, pixels, scale = earlier[look]
            page.figure.texts[0].set_text(self._title)
            for artist, values in zip(pixels, chain(*self._colored), strict=True):
                artist.pixels = values
            scale.set_clim(0, self._largest)
            return page
        earlier.clear()
        block = self._block
        page = Page(self._title, block.full_height * (1 if self._beside else 2))
        left = LEFT + (self._room - block.full_width) / 2
        second = (left + WIDTH / 2, 0.0) if self._beside else (left, block.full_height)
        moduli, phases = page.panels(block, left), page.panels(block, *second)
        if self._colored:
            earlier[look] = self._paint(moduli, phases, page)
        else:
            self._plot_lines(moduli, phases)
        for axes in moduli, phases:
            for ax, title in zip(axes, self._fields, strict=True):
                ax.set_title(title)
            label_outer(axes, block.columns)
        return page

    def _paint(self, moduli: list[Axes], phases: list[Axes], page: Page) -> Painted:
        artists = []
        for field, colored, *pair in zip(
            self._fields.values(), self._colored, moduli, phases, strict=True
        ):
            across, up = (space.edges(field, dim) for dim in field.dims)
            for ax, pixels in zip(pair, colored, strict=True):
                artists.append(raster.Pixels(pixels))
                ax.add_artist(artists[-1])
                ax.set(xlim=across, ylim=up, facecolor=colors.OUTSIDE)
                space.label(ax, field)
        scale = ScalarMappable(PowerNorm(colors.GAMMA, 0, self._largest), colors.modulus_colors())
        panels.colorbar(scale, "modulus", cax=page.bar_beside(moduli))
        angles = ScalarMappable(Normalize(-np.pi, np.pi), colors.phase_colors())
        panels.colorbar(angles, "phase", cax=page.bar_beside(phases))
        return page, artists, scale

    def _plot_lines(self, moduli: list[Axes], phases: list[Axes]) -> None:
        for field, modulus, phase in zip(self._fields.values(), moduli, phases, strict=True):
            plot.modulus(field, modulus).set_ylim(-0.05 * self._largest, 1.05 * self._largest)
            plot.phase(field, phase, vmax=self._largest)

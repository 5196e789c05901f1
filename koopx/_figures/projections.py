"""A sheet of projections: their moduli beside or above their phases."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from koopx._figures import catalog
from koopx._figures.page import BAR, LEFT, WIDTH, Block, Page
from koopx.plot import _panels as panels
from koopx.plot import _space as space
from koopx.plot import _style as style
from koopx.plot._drawing import draw_moduli, draw_phases, is_line

#: Pictures with no more height than this, for their width, go in fewer columns.
_WIDE = 0.67
#: In inches, for all the pictures above one another. With their labels they fill a page.
_MOST_HEIGHT = 7.6
#: In inches. One picture above another need not be larger.
_TALLEST_PANEL = 3.2
_MOST_MODES = 6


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
        if (title := style.describe(selection, data.coords)) not in fields:
            fields[title] = space.picture(field)
    return fields, {
        axis: x for axis, x in space.cuts(fields[title]).items() if axis not in selection
    }


def modes(data: xr.Dataset) -> dict[str, xr.DataArray]:
    """Leave out the mean if there are others, and the mirror image of any that is shown."""
    frequencies, masses = data["atom_frequency"].values, data["atom_mass"].values
    heaviest = [k for k in np.lexsort([-frequencies, -masses.astype(np.float32)]) if masses[k] > 0]
    chosen: dict[float, int] = {}
    for atom in [k for k in heaviest if frequencies[k]] or heaviest:
        chosen.setdefault(abs(frequencies[atom]), atom)
    symbol = "ω" if "frequency" in data.dims else "θ"
    shown = sorted(list(chosen.values())[:_MOST_MODES], key=lambda atom: abs(frequencies[atom]))
    return {
        f"{symbol} = {frequencies[k]:.6g}": space.picture(data["mode"].isel(atom=k)) for k in shown
    }


def draw(title: str, fields: dict[str, xr.DataArray]) -> Page:
    count, aspect = len(fields), space.aspect(next(iter(fields.values())))
    columns = (2 if aspect <= _WIDE else 4) if count == 4 else min(count, 3)
    beside = count == 1 and aspect > _WIDE
    room = (WIDTH / 2 if beside else WIDTH) - LEFT - BAR
    block = Block.filling(room, count, columns, 0, any(fields))
    height = min(block.width * aspect, _MOST_HEIGHT / (2 * block.rows), _TALLEST_PANEL)
    block = block._replace(width=height / aspect, height=height)

    page = Page(title, block.full_height * (1 if beside else 2))
    left = LEFT + (room - block.full_width) / 2
    second = (left + WIDTH / 2, 0.0) if beside else (left, block.full_height)
    moduli, phases = page.panels(block, left), page.panels(block, *second)
    largest = max(panels.largest(np.abs(field.values)) for field in fields.values()) or 1
    first = next(iter(fields.values()))
    for show, axes in (draw_moduli, moduli), (draw_phases, phases):
        look = {} if first.ndim == 1 else {"aspect": "auto", "interpolation": "none"}
        scale, label = show(list(fields.values()), axes, largest, look, block.pixels)
        for ax, name in zip(axes, fields, strict=True):
            ax.set_title(name)
        panels.label_outer(axes, columns)
        if space.is_cloud(first):
            _share_limits(axes)
        if scale:
            panels.colorbar(scale, label, cax=page.bar_beside(axes))
    for ax in moduli if is_line(first) else ():
        ax.set_ylim(-0.05 * largest, 1.05 * largest)
    return page


def _share_limits(axes: list[Axes]) -> None:
    """Only the outer panels have labels, so all must show the same range."""
    across, up = np.array([[ax.get_xlim(), ax.get_ylim()] for ax in axes]).swapaxes(0, 1)
    for ax in axes:
        ax.set(xlim=(across.min(), across.max()), ylim=(up.min(), up.max()))

"""Laying out an experiment's figures, and saving them."""

import threading
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from koopx import plot
from koopx._config.models import Experiment
from koopx._figures import catalog
from koopx._figures.catalog import Sheet
from koopx._stores import layout, receipts
from koopx._stores.reading import blaming, load, open_store
from koopx.plot import _panels as panels
from koopx.plot import _space as space
from koopx.plot import _spectral as spectral
from koopx.plot import _style as style

#: The text width of a journal page, in inches.
_WIDTH = 7.0
#: Pictures with less height than this, for their width, go in fewer columns.
_WIDE = 0.7
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "text.usetex": False,
    "text.parse_math": True,
}
# Matplotlib's settings and its text layout are shared by all threads.
_drawing = threading.Lock()


def draw_all(settings: Experiment, order: receipts.Order) -> None:
    folder = order.path.parent
    densities = load(folder / layout.DENSITY)
    with _drawing, matplotlib.rc_context(_STYLE), receipts.fulfilling(order) as draft:
        for sheet in catalog.sheets(settings):
            title = f"{style.literal(settings.name)}: {style.describe(sheet.common)}"
            if sheet.kind == "projection":
                store = folder / layout.projections_path(sheet.common["n"])
                with blaming(store):
                    fields, shared = _fields(open_store(store, chunks={}), sheet)
                figure = _projections(fields)
                if shared:
                    title += f"\ncut at {style.describe(shared)}"
            else:
                draw = _densities if sheet.kind == "density" else _heatmap
                figure = draw(densities.sel(sheet.common), sheet)
            figure.suptitle(title)
            figure.savefig(draft / f"{sheet.name}.png")
            figure.set_layout_engine("none")  # Keep the layout that was just found.
            figure.savefig(draft / f"{sheet.name}.pdf", metadata={"CreationDate": None})
        captions = catalog.captions(settings)
        if catalog.ERROR_TABLE in captions:
            errors = densities[
                [name for name in ("exact_error", "density_error") if name in densities]
            ]
            errors.to_dataframe().to_csv(draft / f"{catalog.ERROR_TABLE}.csv")
        lines = [f"{name}\n{caption}\n" for name, caption in captions.items()]
        (draft / layout.CAPTIONS).write_text("\n".join(lines), encoding="utf-8")


def _shape(count: int) -> tuple[int, int]:
    columns = 2 if count == 4 else min(count, 3)
    return -(-count // columns), columns


def _label_outer(axes: Sequence[Axes], columns: int) -> None:
    for index, ax in enumerate(axes):
        if index % columns:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        if index + columns < len(axes):
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)


def _densities(data: xr.Dataset, sheet: Sheet) -> Figure:
    rows, columns = shape = _shape(len(sheet.panels))
    height = 3.2 if columns == 1 else 0.7 + 1.75 * rows
    figure = Figure((_WIDTH, height), layout="constrained")
    axes = [figure.add_subplot(*shape, index + 1) for index in range(len(sheet.panels))]
    log = spectral.hides_detail(data["density"].values)
    for ax, panel in zip(axes, sheet.panels, strict=True):
        plot.density(data.sel(panel), ax, log=log).set_title(style.describe(panel))
    limits = np.array([ax.get_ylim() for ax in axes])
    for ax in axes:
        ax.set_ylim(limits.min(), limits.max())
    _label_outer(axes, columns)
    entries = {line.get_label(): line for ax in axes for line in ax.lines}
    if len(entries) > 1:
        figure.legend(handles=entries.values(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _heatmap(data: xr.Dataset, sheet: Sheet) -> Figure:
    figure = Figure((_WIDTH, 3.4), layout="constrained")
    plot.heatmap(data, figure.add_subplot())
    return figure


def _fields(store: xr.Dataset, sheet: Sheet) -> tuple[dict[str, xr.DataArray], dict[str, float]]:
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


def _projections(fields: dict[str, xr.DataArray]) -> Figure:
    """Put the moduli beside or above the phases, each block with one colour bar."""
    count = len(fields)
    aspect = space.aspect(next(iter(fields.values())))
    rows, columns = shape = (1, 4) if count == 4 and aspect > _WIDE else _shape(count)
    side = (_WIDTH - 1.3) / max(columns, 2) if count > 1 else 2.35
    beside = count == 1
    height = 0.3 + (1 if beside else 2) * (rows * (side * min(aspect, 1.5) + 0.22) + 0.35)
    figure = Figure((_WIDTH, height), layout="constrained")
    largest = max(panels.largest(np.abs(field.values)) for field in fields.values())
    blocks = figure.subfigures(*((1, 2) if beside else (2, 1)), squeeze=False).flat
    for block, draw in zip(blocks, (plot.modulus, plot.phase), strict=True):
        axes = [block.add_subplot(*shape, index + 1) for index in range(count)]
        for ax, (title, field) in zip(axes, fields.items(), strict=True):
            draw(field, ax, vmax=largest, colorbar=False).set_title(title)
        if axes[0].images:
            _label_outer(axes, columns)
            panels.colorbar(axes, draw.__name__)
    return figure

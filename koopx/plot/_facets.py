"""Where a plot goes: on one pair of axes, or on a grid of them."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from xarray.plot import FacetGrid

from koopx._errors import KoopxError
from koopx.plot import _panels, _space, _style

#: The keywords of xarray's plots that shape the grid.
_OF_THE_GRID = ("figsize", "size", "aspect")
#: In inches, as in xarray.
_FACET_SIZE = 3.0

#: Axes, or a FacetGrid with ``col`` or ``row``. A union would make every caller check which.
Drawn = Any


class _Grid(FacetGrid[xr.DataArray]):
    @property
    def figure(self) -> Figure:
        """As axes call it, so that one line saves any plot."""
        return self.fig


class Facets(NamedTuple):
    """What the user asked for."""

    ax: Axes | None
    col: Hashable | None
    row: Hashable | None
    col_wrap: int | None

    @property
    def dims(self) -> list[Hashable]:
        return [dim for dim in (self.row, self.col) if dim is not None]

    def split(self, data: xr.Dataset, name: str) -> list[xr.Dataset]:
        """Return the data of each panel, row by row."""
        if self.dims and self.ax is not None:
            raise KoopxError("A plot with col or row makes its own axes. Leave out ax.")
        parts = [data]
        for dim in self.dims:
            if dim not in data[name].dims or self.row == self.col:
                raise KoopxError(
                    f"Cannot facet over {dim!r}. Choose col and row among {data[name].dims}, "
                    "each at most once."
                )
            labelled = (part.assign_coords({dim: data[dim]}) for part in parts)
            parts = [part.isel({dim: i}) for part in labelled for i in range(data.sizes[dim])]
        return parts

    def open(self, data: xr.DataArray, keywords: dict[str, Any], aspect: float = 0.75) -> "Layout":
        """Make the axes, of this height over width. The grid takes its keywords from the rest."""
        if not self.dims:
            size = keywords.pop("figsize", None)
            return Layout([self.ax or _new_axes(size)], None)
        shape = {"size": _FACET_SIZE * min(aspect, 1) ** 0.5, "aspect": 1 / aspect}
        shape |= {key: keywords.pop(key) for key in _OF_THE_GRID if key in keywords}
        grid = _Grid(data, self.col, self.row, self.col_wrap, **shape)
        grid.map(lambda: None)  # xarray lays a grid out on its first map, and must not do so later.
        grid.fig.set_layout_engine("compressed")
        axes = []
        for ax, place in zip(grid.axs.flat, grid.name_dicts.flat, strict=True):
            if place is not None:
                # A picture names its cuts by itself.
                named = {d: x for d, x in place.items() if not _space.axes_among([d])}
                ax.set_title(_style.describe(named, data.coords))
                axes.append(ax)
        for label in filter(None, grid.row_labels):
            label.set_text("")
        return Layout(axes, grid)


class Layout(NamedTuple):
    axes: list[Axes]
    grid: FacetGrid[xr.DataArray] | None

    def colorbar(self, scale: ScalarMappable, label: str) -> None:
        bar = _panels.colorbar(scale, label, ax=self.axes)
        _panels.level_with(bar, self.axes)
        if self.grid is not None:
            self.grid.cbar = bar

    def finish(self) -> Drawn:
        if self.grid is None:
            return self.axes[0]
        _panels.label_outer(self.axes, self.grid.axs.shape[1])
        return self.grid


def _new_axes(size: tuple[float, float] | None) -> Axes:
    from matplotlib import pyplot  # It picks a backend, which the workflow must not need.

    return pyplot.subplots(figsize=size, layout="constrained")[1]

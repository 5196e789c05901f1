"""A figure whose panels are placed by hand, on whole pixels.

Matplotlib's layout engines measure every label several times, which costs more than drawing it,
and they do not tell the size of a picture until it has been drawn.
"""

import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

DPI = 200
# Lengths are in inches.
#: The text width of a journal page.
WIDTH = 7.0
#: Room for ticks and a label, beside and below a panel.
LEFT, BELOW = 0.52, 0.42
#: Room for a colour bar with its ticks and label, and for half a tick label without one.
BAR, RIGHT = 0.84, 0.12
#: One line of a title.
LINE = 0.16
_PANEL_TITLE = 0.28
_GAP = 0.17
_BAR_GAP, _BAR_WIDTH = 0.12, 0.15
_EDGE = 0.04


class Block(NamedTuple):
    """Panels of one size, in rows."""

    panels: int
    columns: int
    width: float
    height: float
    titled: bool

    @classmethod
    def filling(cls, room: float, count: int, columns: int, height: float, titled: bool) -> "Block":
        return cls(count, columns, (room - (columns - 1) * _GAP) / columns, height, titled)

    @property
    def rows(self) -> int:
        return -(-self.panels // self.columns)

    @property
    def row_pitch(self) -> float:
        return self.height + (_PANEL_TITLE if self.titled else _BAR_GAP)

    @property
    def pixels(self) -> tuple[int, int]:
        return round(self.width * DPI), round(self.height * DPI)

    @property
    def full_width(self) -> float:
        return self.columns * (self.width + _GAP) - _GAP

    @property
    def full_height(self) -> float:
        return self.rows * self.row_pitch + BELOW


class Page:
    def __init__(self, title: str, height: float) -> None:
        """Make a page with ``height`` inches below its title."""
        self._top = height
        total = round((height + LINE * (1 + title.count("\n")) + _EDGE) * DPI) / DPI
        self.figure = Figure((WIDTH, total), dpi=DPI)
        FigureCanvasAgg(self.figure)  # It measures the labels.
        self.figure.suptitle(title, y=1 - _EDGE / total)

    def panels(self, block: Block, left: float, down: float = 0) -> list[Axes]:
        """Add a block, ``down`` from the title."""
        places = (divmod(index, block.columns) for index in range(block.panels))
        return [
            self._axes(
                left + column * (block.width + _GAP),
                self._top - down - (row + 1) * block.row_pitch,
                block.width,
                block.height,
            )
            for row, column in places
        ]

    def bar_beside(self, axes: Sequence[Axes]) -> Axes:
        box = Bbox.union([ax.bbox for ax in axes])
        return self._axes(box.x1 / DPI + _BAR_GAP, box.y0 / DPI, _BAR_WIDTH, box.height / DPI)

    def save(self, folder: Path, name: str) -> None:
        box = self._widened()
        runs_only = {"compress_type": zlib.Z_RLE}  # Noisy pictures have no other matches to find.
        self.figure.savefig(folder / f"{name}.png", bbox_inches=box, pil_kwargs=runs_only)
        self.figure.savefig(
            folder / f"{name}.pdf", bbox_inches=box, metadata={"CreationDate": None}
        )

    def _axes(self, *bounds: float) -> Axes:
        left, bottom, width, height = np.round(np.multiply(bounds, DPI))
        across, up = self.figure.bbox.size
        return self.figure.add_axes((left / across, bottom / up, width / across, height / up))

    def _widened(self) -> Bbox | None:
        """Return a wider page if long labels would run over its sides."""
        sides = [ax.yaxis for ax in self.figure.axes if ax.get_ylabel()]
        boxes = (artist.get_tightbbox() for artist in (*self.figure.texts, *sides))
        text, page = Bbox.union([box for box in boxes if box]), self.figure.bbox
        if page.x0 <= text.x0 and text.x1 <= page.x1:
            return None
        left = min(np.floor(text.x0 - _EDGE * DPI), page.x0)
        right = max(np.ceil(text.x1 + _EDGE * DPI), page.x1)
        return Bbox(np.array([[left, page.y0], [right, page.y1]]) / DPI)

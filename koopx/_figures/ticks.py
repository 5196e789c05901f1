"""Ticks without labels. Matplotlib makes five artists for each, where one does for a whole axis."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT


def label_outer(axes: Sequence[Axes], columns: int) -> None:
    """Keep only the labels on the left and at the bottom. The limits must be final."""
    for index, ax in enumerate(axes):
        for axis, inner in (ax.yaxis, index % columns), (ax.xaxis, index + columns < len(axes)):
            if inner:
                _mark(axis, "major")
                _mark(axis, "minor")
                axis.set_visible(False)
            elif (minor := list(axis.get_minorticklocs())) and not any(
                axis.get_minor_formatter().format_ticks(minor)
            ):
                _mark(axis, "minor")
                axis.minorticks_off()


def _mark(axis: Axis, which: Literal["major", "minor"]) -> None:
    ax, name = axis.axes, "x" if axis is axis.axes.xaxis else "y"
    low, high = sorted(axis.get_view_interval())
    places = [x for x in axis.get_ticklocs(minor=which == "minor") if low <= x <= high]
    if not places:
        return
    edge = np.zeros(len(places))
    if name == "x":
        marks, marker = Line2D(places, edge, transform=ax.get_xaxis_transform()), TICKDOWN
    else:
        marks, marker = Line2D(edge, places, transform=ax.get_yaxis_transform()), TICKLEFT
    size, width = (rcParams[f"{name}tick.{which}.{key}"] for key in ("size", "width"))  # type: ignore[index]
    ax.add_artist(marks).set(color="black", ls="", marker=marker, ms=size, mew=width, clip_on=False)

"""Text tables: a matrix, with or without coordinates in its margins, or a row for each point."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._gridded.contents import COUNTER, Contents, bare
from koopx._gridded.point_tables import distinct_points, is_counter, read_points, rounded_levels
from koopx._gridded.text_tables import Heading, Table, is_number, read_cells
from koopx._gridded.vectors import is_monotonic

#: A margin that departs from the rest this many times more than they vary holds coordinates.
_MARGIN_JUMP = 3


def read_table(path: Path) -> Contents:
    table = read_cells(path)
    names = [heading.name for heading in table.headings]
    if names and not table.is_tentative:
        if len([name for name in names if name]) > 1 and not _numbers_columns(names[1:]):
            return read_points(table)
        # One column beside row numbers, or columns that R or MATLAB call V1, V2, ...
        return {"values": bare(table.part(columns=slice(0 if names[0] else 1, None)).numbers())}
    # Empty rows and an empty last column are missing data, unless coordinates say where all lies.
    filled = table.cells != ""
    trimmed = table.part(filled.any(axis=1), slice(None if filled[:, -1].any() else -1))
    if (corner := str(trimmed.cells[0, 0])).casefold() in ("", "nan") or not is_number(corner):
        across = trimmed.part(slice(1), slice(1, None))
        down = trimmed.part(slice(1, None), slice(1))
        margins = across.numbers()[0], down.numbers()[:, 0]
        is_name = not is_number(corner) and re.search(r"^[^\W\d]", corner)
        if margins[0].size and (is_name or is_number(corner)) and all(map(is_monotonic, margins)):
            return _matrix(corner, *margins, trimmed.part(slice(1, None), slice(1, None)).numbers())
    return _points(trimmed) or _unlabelled(table, trimmed)


def _numbers_columns(header: list[str]) -> bool:
    return len(header) > 2 and all(re.fullmatch(r"(V|Var|X|\w+_)\d+", word) for word in header)


def _points(table: Table) -> Contents | None:
    """Without names, a table has a row for each point if its first columns span a grid."""
    height, width = table.cells.shape
    if not height >= 2 * width > 2:
        return None
    columns = list(table.numbers().real.T)
    first = int(width > 3 and is_counter(columns[0]))
    levels = [rounded_levels(column) for column in columns[first:-1]]
    count = next(
        (k + 1 for k in range(len(levels)) if distinct_points(levels[: k + 1]) == height), 0
    )
    if count < 2 and not (count == 1 and width == 2 and is_monotonic(columns[0])):
        return None
    names = [
        "" if k < first else f"x{k - first + 1}" if k < first + count else f"column{k + 1}"
        for k in range(width)
    ]
    return read_points(replace(table, headings=table.headings or [*map(Heading, names)]))


def _unlabelled(table: Table, trimmed: Table) -> Contents:
    """Read a matrix that holds nothing but numbers."""
    numbers = trimmed.numbers()
    top, left = _is_margin(numbers[:, 1:]), _is_margin(numbers[1:].T)
    if not (top and left):
        rows = (table.cells != "").any(axis=1) | (not left)
        rows[: np.argmax((table.cells != "").any(axis=1))] &= not top
        numbers = table.part(rows, slice(trimmed.cells.shape[1] if top else None)).numbers()
    if not top and not left:
        return {"values": bare(numbers)}
    body = numbers[int(top) :, int(left) :]
    across = numbers[0, int(left) :] if top else None
    down = numbers[int(top) :, 0] if left else None
    return _matrix("", across, down, body)


def _is_margin(table: NDArray[Any]) -> bool:
    """Tell whether the first row holds coordinates: it is in order, and unlike the rows below."""
    if min(table.shape) < 3 or not is_monotonic(table[0]):
        return False
    steps = np.linalg.norm(np.nan_to_num(np.diff(table, axis=0)), axis=1)
    counts = np.array_equal(table[0], np.arange(table.shape[1]) + 1)
    noise = table.shape[1] > 10 and not any(map(is_monotonic, table[1:]))
    fractions = counts and (table[1:] % 1).any()
    return bool(noise or fractions or steps[0] > _MARGIN_JUMP * steps[1:].max())


def _matrix(corner: str, across: Any, down: Any, values: NDArray[Any]) -> Contents:
    """The corner may name the rows, as pandas does, or both, as in y\\x."""
    names = [] if corner.casefold() in ("", "nan") else re.split(r"\s*[\\/|]\s*", corner)
    dims = [*names[:2], *["rows", "columns"][len(names) :]]
    contents = {"values": xr.Variable(dims, values)}
    for dim, margin in zip(dims, (down, across), strict=True):
        if margin is not None:
            counts = np.array_equal(margin, np.arange(margin.size))
            contents[dim] = xr.Variable(dim, margin.real, {COUNTER: counts})
    return contents

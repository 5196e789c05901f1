"""Text tables: a matrix, with or without coordinates in its margins, or a row for each point."""

import csv
import json
import re
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._gridded.names import axis_of
from koopx._gridded.vectors import COUNTER, is_monotonic

Cells = NDArray[Any]
_COMMENT = ("#", "%", "!", "//")
_MISSING = ["", "NA", "N/A", "#N/A", "--", "null"]
#: As in x (m) or x [m].
_UNIT = r"(?<=\w)\s*(\(.*\)|\[.*\])$"
_SPACED_DECIMAL_COMMAS = r"\s*(-?\d+(,[\deE+-]+)? +)+-?\d+(,[\deE+-]+)?\s*"
#: A table may leave out points, such as land. With fewer than this share it is no grid.
_LEAST_SHARE = 0.1
#: A margin that departs from the rest this many times more than they vary holds coordinates.
_MARGIN_JUMP = 3


def read_table(path: Path) -> xr.Dataset | dict[str, NDArray[Any]]:
    cells, comment = _cells(path)
    header = [re.sub(_UNIT, "", word) for word in cells[0].tolist()]
    words = [word for word in header[1:] if _numbers(np.array([word])) is None]
    if words and not (_numbers_columns(header[1:]) or (len(header) == 2 and not header[0])):
        kept = [bool(name) for name in header]  # pandas and R add row numbers, with no name.
        return _long([name for name in header if name], cells[1:, kept])
    if words:  # One column beside row numbers, or columns that R or MATLAB call V1, V2, ...
        return {"values": _require_numbers(cells[1:, 0 if header[0] else 1 :])}
    if (corner := _numbers(cells[:1, 0])) is None or np.isnan(corner[0]):
        if len(header) == 1:
            return {"values": _require_numbers(cells[int(corner is None) :])}
        margins = _require_numbers(cells[0, 1:]), _require_numbers(cells[1:, 0])
        if corner is None or all(map(is_monotonic, margins)):
            return _matrix(header[0], *margins, _require_numbers(cells[1:, 1:]))
    return _unlabelled(_require_numbers(cells), comment)


def _cells(path: Path) -> tuple[Cells, list[str]]:
    """Return the cells as text, and the words of the last comment above them."""
    raw = path.read_bytes()
    lines = raw.decode(json.detect_encoding(raw), errors="replace").splitlines()
    lines = [line for line in lines if line.strip(" \t,;") and not line.startswith("sep=")]
    is_data = [not line.lstrip().startswith(_COMMENT) or line[:4] == "#N/A" for line in lines]
    if not any(is_data):
        raise KoopxError("the table is empty.")
    comment = lines[first - 1] if (first := is_data.index(True)) else ""
    lines = [line.partition(" #")[0] for line, data in zip(lines, is_data, strict=True) if data]
    separator = next((mark for mark in ";\t," if mark in lines[-1].strip()), None)
    if separator == "," and re.fullmatch(_SPACED_DECIMAL_COMMAS, lines[-1]):
        separator = None
    rows = list(csv.reader(lines, delimiter=separator) if separator else map(str.split, lines))
    if len(rows[0]) == len(rows[-1]) - 1:  # The empty corner of a matrix, lost among spaces.
        rows[0].insert(0, "")
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[-1]):
            raise KoopxError(
                f"the row '{line[:40]}' has {len(row)} entries, but the last has {len(rows[-1])}. "
                "Start lines that are not data with #."
            )
    cells = np.strings.replace(np.strings.strip(np.array(rows), ' \t"'), ",", ".")
    ends_in_separator = (cells[:, -1] == "").all()
    return cells[:, :-1] if ends_in_separator else cells, re.findall(r"[^\s,;#%!/]+", comment)


def _numbers(cells: Cells) -> NDArray[Any] | None:
    cells = np.where(np.isin(cells, _MISSING), "nan", cells)
    try:
        return cells.astype(float)
    except ValueError:
        pass
    try:  # MATLAB writes 1+2i.
        numbers = [complex(re.sub("i$", "j", cell)) for cell in cells.flat]
    except ValueError:
        return None
    return np.reshape(numbers, cells.shape)


def _require_numbers(cells: Cells) -> NDArray[Any]:
    if (numbers := _numbers(cells)) is None:
        word = next(cell for cell in cells.flat if _numbers(np.array([cell])) is None)
        raise KoopxError(f"'{word}' is not a number. Start lines that are not data with #.")
    return numbers


def _numbers_columns(header: list[str]) -> bool:
    return len(header) > 2 and all(re.fullmatch(r"(V|Var|X|\w+_)\d+", word) for word in header)


def _unlabelled(table: NDArray[Any], comment: list[str]) -> xr.Dataset | dict[str, NDArray[Any]]:
    """Tell the kind of a table that holds nothing but numbers."""
    height, width = table.shape
    if height >= 2 * width > 2:
        leading = list(table.real.T)
        count = next((k for k in range(1, width) if _spans_grid(leading[:k])), 0)
        if count > 1 or (count == 1 and width == 2 and is_monotonic(leading[0])):
            names = [f"x{k + 1}" if k < count else f"column{k + 1}" for k in range(width)]
            return _long(comment if len(comment) == width else names, table)
    top, left = _is_margin(table[:, 1:]), _is_margin(table[1:].T)
    if not top and not left:
        return {"values": table}
    rows, columns = slice(int(top), None), slice(int(left), None)
    across, down = table[0, columns] if top else None, table[rows, 0] if left else None
    return _matrix("", across, down, table[rows, columns])


def _is_margin(table: NDArray[Any]) -> bool:
    """Tell whether the first row holds coordinates: it is in order, and unlike the rows below."""
    if min(table.shape) < 3 or not is_monotonic(table[0]):
        return False
    steps = np.linalg.norm(np.nan_to_num(np.diff(table, axis=0)), axis=1)
    counts = np.array_equal(table[0], np.arange(table.shape[1]) + 1)
    noise = table.shape[1] > 10 and not any(map(is_monotonic, table[1:]))
    fractions = counts and (table[1:] % 1).any()
    return bool(noise or fractions or steps[0] > _MARGIN_JUMP * steps[1:].max())


def _matrix(corner: str, across: Any, down: Any, values: NDArray[Any]) -> xr.Dataset:
    """The corner may name the rows, as pandas does, or both, as in y\\x."""
    names = [] if corner.casefold() in ("", "nan") else re.split(r"\s*[\\/|]\s*", corner)
    dims = [*names[:2], *["rows", "columns"][len(names) :]]
    coords = {}
    for dim, margin in zip(dims, (down, across), strict=True):
        if margin is not None:
            counts = np.array_equal(margin, np.arange(margin.size))
            coords[dim] = (dim, margin.real, {COUNTER: counts})
    return xr.Dataset({"values": (dims, values)}, coords)


def _spans_grid(columns: list[NDArray[Any]]) -> bool:
    """Tell whether these columns give each row a point of its own on a grid."""
    places = [np.unique(column, return_inverse=True) for column in columns]
    shape, height = [len(values) for values, _ in places], len(columns[0])
    if not 0 < _LEAST_SHARE * prod(shape) <= height:
        return False
    return np.unique(np.ravel_multi_index([index for _, index in places], shape)).size == height


def _long(names: list[str], cells: Cells) -> xr.Dataset:
    columns = {}
    for name, column in zip(names, cells.T, strict=True):
        numbers = _numbers(column) if cells.dtype.kind == "U" else column
        numbers = column if numbers is None else numbers
        columns[name] = numbers if np.iscomplex(numbers).any() else numbers.real
    # The last of x, y, z is the value. Other coordinates lead, as many as tell the rows apart.
    dims = [name for name in names[:-1] if axis_of(name, {}, ()) in (0, 1)]
    if len(dims) == 1 and axis_of(names[-1], {}, ()) in (0, 1) and len(names) > 2:
        dims.append(names[-1])
    others = [name for name in names if name not in dims]
    while len(others) > 1 and not (dims and _spans_grid([columns[dim] for dim in dims])):
        dims.append(others.pop(0))
    if not dims or not others or not _spans_grid([columns[dim] for dim in dims]):
        raise KoopxError(
            f"the rows of {', '.join(names)} are not distinct points of a rectangular grid. Put "
            "the coordinates first, and interpolate scattered data to a grid."
        )
    places = {dim: np.unique(columns[dim], return_inverse=True) for dim in dims}
    dataset = xr.Dataset(coords={dim: values for dim, (values, _) in places.items()})
    for name in others:
        if columns[name].dtype.kind != "U":
            values = np.full([dataset.sizes[dim] for dim in dims], np.nan, columns[name].dtype)
            values[tuple(index for _, index in places.values())] = columns[name]
            dataset[name] = dims, values
    return dataset

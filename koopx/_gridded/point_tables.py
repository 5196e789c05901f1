"""Tables with a row for each point of a grid."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._gridded.contents import FAULT, Contents
from koopx._gridded.dates import as_offsets
from koopx._gridded.names import axis_of, is_time
from koopx._gridded.text_tables import Heading, Table, is_number

#: A table may leave out points, such as land. With fewer than this share it is no grid.
_LEAST_SHARE = 0.1
#: Gaps between values that are this many times narrower than all others are rounding noise.
_NOISE_CONTRAST = 20


class Levels(NamedTuple):
    """A column's distinct values, and which of them each row has."""

    values: NDArray[Any]
    of_row: NDArray[np.intp]


def exact_levels(column: NDArray[Any]) -> Levels:
    return Levels(*np.unique(column, return_inverse=True))


def rounded_levels(column: NDArray[Any]) -> Levels:
    levels = exact_levels(column)
    if column.dtype.kind != "f" or levels.values.size < 3 or not np.isfinite(levels.values).all():
        return levels
    gaps = np.diff(levels.values)
    ranked = np.sort(gaps)
    # Noise in the last digit of a zero can be any number of times finer than that of a one.
    jumps = ranked[1:] / np.maximum(ranked[:-1], 1e-9 * ranked[-1])
    if jumps.max() < _NOISE_CONTRAST:
        return levels
    index = np.concatenate([[0], np.cumsum(gaps > ranked[jumps.argmax()])])[levels.of_row]
    return Levels(np.bincount(index, column) / np.bincount(index), index)


def distinct_points(levels: Sequence[Levels]) -> int:
    """Return how many points of their grid the rows have, or 0 if the grid is mostly empty."""
    shape = [each.values.size for each in levels]
    if not levels or _LEAST_SHARE * prod(shape) > levels[0].of_row.size:
        return int(not levels)
    return np.unique(np.ravel_multi_index([each.of_row for each in levels], shape)).size


def is_counter(column: NDArray[Any]) -> bool:
    """Tell whether it numbers the rows, in whatever order they now are."""
    if column.dtype.kind != "f" or (column % 1).any():
        return False
    return np.unique(column).size == column.size > _LEAST_SHARE * np.ptp(column)


def read_points(table: Table) -> Contents:
    table = table.part(rows=(table.cells != "").any(axis=1))
    counts = Counter(heading.name for heading in table.headings)
    columns: dict[str, _Column] = {}
    for number, heading in enumerate(table.headings):
        name = heading.name if counts[heading.name] == 1 else heading.text
        if name in columns:
            raise KoopxError(f"two columns are named '{name}'. Rename one.")
        if name:  # pandas and R add row numbers, with no name.
            columns[name] = _column(table.part(columns=slice(number, number + 1)), heading)
    for levels_of in (rounded_levels, exact_levels):
        grid = _coordinates(columns, levels_of)
        if distinct_points([*grid.values()]) == len(table.cells) and grid:
            break
    else:
        raise _no_grid(table, columns, grid)
    contents = {}
    for name, column in columns.items():
        attrs = {"units": column.heading.units, "long_name": column.heading.text} | column.attrs
        if name in grid:
            contents[name] = xr.Variable(name, grid[name].values, attrs)
            continue
        numbers = np.zeros(column.values.size) if column.fault else column.values
        values = np.full([each.values.size for each in grid.values()], np.nan, numbers.dtype)
        values[tuple(each.of_row for each in grid.values())] = numbers
        contents[name] = xr.Variable(
            list(grid), values, attrs | ({FAULT: column.fault} if column.fault else {})
        )
    return contents


class _Column(NamedTuple):
    heading: Heading
    #: Numbers, or else text.
    values: NDArray[Any]
    #: Why it cannot serve as numbers, which is an error only if it is used, and why not as places.
    fault: str
    gap: str
    attrs: dict[str, Any]

    def as_places(self) -> NDArray[Any]:
        if self.fault or self.gap:
            raise KoopxError(self.fault or self.gap)
        return self.values


def _column(table: Table, heading: Heading) -> _Column:
    attrs: dict[str, Any] = {}
    try:
        numbers = table.numbers()[:, 0]
    except KoopxError as fault:
        texts = np.array(table.cells[:, 0].tolist())
        if not (is_time(heading.name, {}) and (dates := as_offsets(texts))):
            return _Column(heading, texts, str(fault), "", attrs)
        numbers, attrs = dates
    gaps = np.flatnonzero(~np.isfinite(numbers))
    gap = (
        f"{table.place(gaps[0], 0)} is no place or time. Fill it in, or remove the row."
        if gaps.size
        else ""
    )
    return _Column(
        heading, numbers if np.iscomplex(numbers).any() else numbers.real, "", gap, attrs
    )


def _coordinates(
    columns: dict[str, _Column], levels_of: Callable[[NDArray[Any]], Levels]
) -> dict[str, Levels]:
    """Take x and y, and then as many other columns as tell the rows apart."""
    axes = {name: axis_of(name, {}, ()) for name in columns}
    plane = [name for name in columns if axes[name] in (0, 1)]
    if plane == list(columns):  # Then the last is the value, as in a table of x and y.
        plane.pop()
    grid = {name: levels_of(columns[name].as_places()) for name in plane}
    others = [name for name in columns if name not in grid]
    others.sort(
        key=lambda name: (name not in ("t", "time"), not is_time(name, {}), axes[name] is None)
    )
    for name in others:
        column, before = columns[name].values, distinct_points([*grid.values()])
        if before == column.size or len(grid) == len(columns) - 1:
            break
        if is_time(name, {}):
            columns[name].as_places()
        if is_counter(column) and (grid or len(columns) > 2):
            continue
        if distinct_points([*grid.values(), levels := levels_of(column)]) > before:
            grid[name] = levels
    return grid


def _no_grid(table: Table, columns: dict[str, _Column], grid: dict[str, Levels]) -> KoopxError:
    for column in columns.values():
        if column.fault and any(
            text and is_number(text) for text in np.unique(column.values).tolist()
        ):
            return KoopxError(column.fault)
    if grid and distinct_points([*grid.values()]):
        index = np.array([each.of_row for each in grid.values()])
        order = np.lexsort(index)
        repeat = np.flatnonzero(~np.diff(index[:, order]).any(axis=0))[0]
        first, second = sorted(table.lines[order[repeat : repeat + 2]].tolist())
        return KoopxError(
            f"rows {first} and {second} are the same point of {', '.join(grid)}. Keep one, or add "
            "a column that tells them apart, such as the time."
        )
    return KoopxError(
        f"the rows of {', '.join(columns)} are not distinct points of a rectangular grid. Name the "
        "coordinates x, y and z, and interpolate scattered data to a grid."
    )

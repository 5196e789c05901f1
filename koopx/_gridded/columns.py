"""A table, an array or a dataset as a trajectory has it: variables by name, with rows as times."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from koopx._errors import KoopxError
from koopx._gridded.contents import FAULT, IS_COORDINATE, Contents, bare
from koopx._gridded.dates import as_offsets
from koopx._gridded.text_tables import Heading, Table, as_numbers, is_number, read_cells

#: The dimension along which a table's rows lie, and the name of an array that has none.
ROWS, VALUES = "rows", "values"
#: A record has at least so many samples.
FEWEST_SAMPLES = 16


def read_columns(path: Path) -> Contents:
    table = read_cells(path)
    filled = np.flatnonzero((table.cells != "").any(axis=1))
    table = table.part(
        slice(filled[-1] + 1), slice(None if (table.cells[:, -1] != "").any() else -1)
    )
    table = _without_brackets(_without_units(table))
    headings = table.headings
    # In a comment, any words may happen to be as many as the columns.
    if table.is_tentative and not all(re.fullmatch(r"[^\W\d][\w.]*", h.name) for h in headings):
        headings = ()
    if not headings and (numbers := as_numbers(table.cells)) is not None:
        is_sideways = len(numbers) < FEWEST_SAMPLES <= numbers.shape[1]
        return {VALUES: bare(numbers.T if is_sideways else numbers)}
    contents: Contents = {}
    for number, heading in enumerate(
        headings or [Heading(f"x{k + 1}") for k in range(table.cells.shape[1])]
    ):
        name = heading.name if [h.name for h in headings].count(heading.name) < 2 else heading.text
        if name in contents:
            raise KoopxError(f"two columns are named '{name}'. Rename one.")
        column = _column(table.part(columns=slice(number, number + 1)), heading)
        if name or "since" in column.attrs["units"]:  # pandas and R add row numbers, with no name.
            contents[name or "time"] = column
    return contents


def _without_units(table: Table) -> Table:
    """An oscilloscope numbers its channels, so its row of names passes for data."""
    if table.headings or len(table.cells) < 3 or any(map(is_number, table.cells[1].tolist())):
        return table
    headings = [Heading(name, units, name) for name, units in table.cells[:2].T.tolist()]
    return replace(table.part(slice(2, None)), headings=headings)


def _without_brackets(table: Table) -> Table:
    """OpenFOAM writes a vector as (1 2 3)."""
    for column in table.cells.T:
        if column[0].count("(") != column[0].count(")"):
            column[:] = np.strings.strip(column, "()")
    return table


def _column(table: Table, heading: Heading) -> xr.Variable:
    attrs: dict[str, Any] = {"units": heading.units}
    try:
        values = table.numbers()[:, 0]
    except KoopxError as fault:
        values = np.array(table.cells[:, 0].tolist())
        values, more = as_offsets(values) or (values, {FAULT: str(fault)})
        attrs |= more
    return xr.Variable(ROWS, values, attrs)


def contents_of(data: Any) -> Contents:
    """Take what a user holds in Python."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return _of_frame(pd.DataFrame(data))
    if isinstance(data, xr.DataTree):
        data = data.to_dataset()
    if isinstance(data, xr.DataArray):
        if (
            all(re.fullmatch(r"dim_\d+", str(dim)) for dim in data.dims)
            and not data.coords
            and data.name is None
        ):
            return {VALUES: bare(data.data)}
        data = data.to_dataset(name=data.name or ("x1" if data.ndim == 1 else VALUES))
    if not isinstance(data, xr.Dataset):
        return {VALUES: bare(data if hasattr(data, "shape") else np.asarray(data))}
    contents = {str(name): each.to_base_variable() for name, each in data.variables.items()}
    for name, each in contents.items():
        each.encoding[IS_COORDINATE] = name in data.coords
    return contents


def _of_frame(frame: pd.DataFrame) -> Contents:
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        is_dated = frame.index.dtype.kind in "mM" or isinstance(frame.index, pd.PeriodIndex)
        unnamed = "time" if is_dated and "time" not in frame else "index"
        frame = frame.rename_axis([name or unnamed for name in frame.index.names]).reset_index()
    contents: Contents = {}
    for name, column in frame.items():
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        elif isinstance(column.dtype, pd.DatetimeTZDtype):
            column = column.dt.tz_convert(None)
        is_nullable = column.dtype.kind in "biuf" and not isinstance(column.dtype, np.dtype)
        values, attrs = (
            column.to_numpy(float, na_value=np.nan) if is_nullable else column.to_numpy(),
            {},
        )
        if values.dtype.kind == "O" and isinstance(
            values[:1].tolist()[0] if values.size else 0, str
        ):
            values, attrs = as_offsets(values) or (values, {})
        contents[f"x{name + 1}" if isinstance(name, int) else str(name)] = xr.Variable(
            ROWS, values, attrs
        )
    return contents

"""Finding which way time runs in each of a record's variables, and where its runs are."""

import posixpath
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from koopx._errors import KoopxError, did_you_mean
from koopx._gridded.columns import FEWEST_SAMPLES, VALUES
from koopx._gridded.contents import FAULT, IS_COORDINATE, Contents, is_bare
from koopx._gridded.names import is_time
from koopx._gridded.reading import name_in
from koopx._gridded.selection import selected
from koopx._gridded.trajectory_settings import TrajectorySettings
from koopx._gridded.units import stated_units

TIME = "time"
#: An array with up to so many columns holds that many variables. With more, it is one field.
_MOST_COLUMNS = 12


class Arranged(NamedTuple):
    """The dimension of time is named TIME in each."""

    variables: Contents
    #: Their name, and their values by time, or by time and run.
    times: tuple[str, xr.Variable] | None
    warnings: tuple[str, ...] = ()


def arranged(contents: Contents, settings: TrajectorySettings) -> Arranged:
    if settings.time_axis == "last":
        contents = {
            key: _last_first(each) if is_bare(each) else each for key, each in contents.items()
        }
    contents = _with_columns(contents, settings.time)
    name = _times_name(contents, settings.time)
    doubts = () if name or settings.time_axis else _axis_doubts(contents, settings)
    contents = _with_dims(contents, name, settings)
    dim = contents[name].dims[0] if name else _time_dim(contents, settings.time)
    for key, wanted in (settings.sel or {}).items():
        contents = _selected(contents, key, wanted, dim)
    renamed = {key: _renamed(each, dim) for key, each in contents.items()}
    whole = Arranged(renamed, (name, renamed.pop(name)) if name else None, doubts)
    if settings.runs in renamed and renamed[settings.runs].dims == (TIME,):
        return _pivoted(whole, settings.runs)
    return whole


def joined(parts: Sequence[Arranged], runs: str | None) -> Arranged:
    """Take several files, of different variables or of different runs."""
    names = [name for part in parts for name, each in part.variables.items() if is_data(name, each)]
    if len(parts) > 1 and (
        repeated := [name for name, count in Counter(names).items() if count > 1]
    ):
        if not runs:
            raise KoopxError(
                f"several files have the variable '{repeated[0]}'. If they are independent runs, "
                "add 'runs: run'. Otherwise join them into one file."
            )
        return _stacked(parts, runs, np.arange(len(parts)))
    times = [part.times for part in parts if part.times]
    if any(not each.equals(times[0][1]) for _, each in times[1:]):
        raise KoopxError("the files have different times. Give each its own experiment.")
    variables = {name: each for part in parts for name, each in part.variables.items()}
    return Arranged(variables, next(iter(times), None), parts[0].warnings)


def is_data(name: str, variable: xr.Variable) -> bool:
    return (
        TIME in variable.dims
        and not variable.encoding.get(IS_COORDINATE)
        and name not in variable.dims
    )


def _last_first(variable: xr.Variable) -> xr.Variable:
    return variable.transpose(*variable.dims[-1:], ...)


def _axis_doubts(contents: Contents, settings: TrajectorySettings) -> tuple[str, ...]:
    """MATLAB's users keep snapshots along the last axis."""
    is_matlab = any(file.path.suffix == ".mat" for file in settings.files)
    return tuple(
        f"'{name}' has the shape {each.shape} and no times, so koopx takes its first axis as time. "
        "Give the trajectory 'time_axis: last', or confirm this with 'time_axis: first'."
        for name, each in contents.items()
        if is_bare(each) and each.ndim > 1 and each.shape[-1] >= FEWEST_SAMPLES
        if is_matlab or (each.ndim > 2 and each.shape[-1] > 2 * max(each.shape[:-1]))
    )


def _with_columns(contents: Contents, time: str | None) -> Contents:
    """Name the columns of a lone array x1, x2, ..."""
    if list(contents) != [VALUES] or not is_bare(values := contents[VALUES]) or not values.ndim:
        return contents
    if values.ndim == 1:
        return {"x1": values}
    if values.ndim == 2 and values.shape[1] <= _MOST_COLUMNS:
        return {f"x{k + 1}": values[:, k] for k in range(values.shape[1])}
    return (
        {"x1": values[:, 0], VALUES: values[:, 1:]}
        if time == "x1" and values.ndim == 2
        else contents
    )


def _times_name(contents: Contents, given: str | None) -> str | None:
    vectors = {name: each for name, each in contents.items() if each.ndim == 1}
    if given:
        name, dims = (
            name_in(vectors, given),
            {dim for each in contents.values() for dim in each.dims},
        )
        if name is None and given not in dims:
            known = [
                *vectors,
                *(str(dim) for each in contents.values() if not is_bare(each) for dim in each.dims),
            ]
            raise KoopxError(
                f"there is no time '{given}'. {did_you_mean(given, dict.fromkeys(known))}"
            )
        return name

    def rank(name: str) -> tuple[bool, ...]:
        plain = posixpath.basename(name).rpartition(".")[2]
        return (
            plain.casefold() != TIME,
            plain != "t",
            vectors[name].dims != (name,),
            not _rises(vectors[name]),
        )

    # A column T is more often a temperature.
    found = [
        name for name, each in vectors.items()
        if each.dtype.kind in "mM" or is_time(name, each.attrs) or _counts_seconds(each)
        if name != "T" or _rises(each)
    ]  # fmt: skip
    return min(found, key=rank, default=None)


def _counts_seconds(vector: xr.Variable) -> bool:
    return bool(re.fullmatch("[mµun]?s|sec(onds?)?", stated_units(vector.attrs))) and _rises(vector)


def _rises(vector: xr.Variable) -> bool:
    first = vector[:FEWEST_SAMPLES].values
    return vector.dtype.kind in "iufmM" and bool(np.all(first[1:] > first[:-1]))


def _with_dims(contents: Contents, times: str | None, settings: TrajectorySettings) -> Contents:
    """In an array with no names, time is the axis as long as the times, or else the first."""
    if not (
        plain := {name: each for name, each in contents.items() if is_bare(each) and each.ndim}
    ):
        return contents
    dim, length = TIME, max(each.shape[0] for each in plain.values())
    if times:
        dim, length = TIME if times in plain else str(contents[times].dims[0]), contents[times].size
    named, sizes, runs = dict(contents), dict[str, int](), settings.runs
    for name, each in sorted(plain.items(), key=lambda item: -item[1].size):
        axis = (
            each.shape.index(length)
            if length in (each.shape if times else each.shape[:1])
            else None
        )
        others = [size for k, size in enumerate(each.shape) if k != axis]
        dims = [
            runs if runs and k == 0 and axis is not None else f"dim_{k + 1}"
            for k in range(len(others))
        ]
        if any(sizes.setdefault(d, size) != size for d, size in zip(dims, others, strict=True)):
            dims = [f"{name}_{d}" for d in dims]
        named[name] = each.copy(deep=False)
        if times and each.shape.count(length) > 1 and not settings.time_axis:
            named[name].attrs[FAULT] = (
                f"{name} has the shape {each.shape}, so more than one axis could be time. Add "
                "'time_axis: first' or 'time_axis: last'."
            )
        named[name].dims = dims if axis is None else [*dims[:axis], dim, *dims[axis:]]
    return named


def _time_dim(contents: Contents, given: str | None) -> str:
    dims = list(dict.fromkeys(str(dim) for each in contents.values() for dim in each.dims))
    found = [given] if given else [dim for dim in dims if is_time(dim, {})] or dims
    if not found:
        raise KoopxError("it holds no arrays of numbers. Save each as one array, not in cells.")
    if len(found) > 1 and TIME not in found:
        raise KoopxError(f"say which of {dims} is time, as in 'time: {dims[0]}'.")
    return TIME if TIME in found else found[0]


def _selected(contents: Contents, name: str, wanted: str, time: object) -> Contents:
    sizes = {dim: size for each in contents.values() for dim, size in each.sizes.items()}
    labels = contents.get(name, xr.Variable(name, np.arange(sizes.get(name, 0))))
    if labels.ndim != 1 or not labels.size:
        raise KoopxError(f"sel: there is no '{name}'. {did_you_mean(name, list(map(str, sizes)))}")
    [dim], (distinct, places) = labels.dims, np.unique(labels.values, return_inverse=True)
    choices = xr.DataArray(np.arange(distinct.size), {name: (name, distinct, labels.attrs)})
    rows = np.flatnonzero(places == selected(choices, {name: wanted}).item())
    index = {dim: rows if dim == time else rows[0]}
    return {
        key: each.isel(index, missing_dims="ignore")
        for key, each in contents.items()
        if key != name
    }


def _renamed(variable: xr.Variable, dim: object) -> xr.Variable:
    result = variable.copy(deep=False)
    result.dims = [
        TIME if each == dim else f"{TIME}_" if each == TIME else each for each in variable.dims
    ]
    return result


def _pivoted(whole: Arranged, runs: str) -> Arranged:
    """Take a table with a column that tells the runs apart."""
    labels, places = np.unique(whole.variables.pop(runs).values, return_inverse=True)
    parts = []
    for rows in ({TIME: np.flatnonzero(places == k)} for k in range(labels.size)):
        variables = {
            name: each.isel(rows, missing_dims="ignore") for name, each in whole.variables.items()
        }
        parts.append(Arranged(variables, whole.times and (whole.times[0], whole.times[1][rows])))
    return _stacked(parts, runs, labels)


def _stacked(parts: Sequence[Arranged], runs: str, labels: np.ndarray) -> Arranged:
    lengths = [max(each.sizes.get(TIME, 0) for each in part.variables.values()) for part in parts]

    def stack(pieces: Sequence[xr.Variable]) -> xr.Variable:
        if len({(each.dims, each[{TIME: slice(1)}].shape) for each in pieces}) > 1:
            raise KoopxError(
                f"the runs have different shapes: {[dict(each.sizes) for each in pieces]}."
            )
        return xr.Variable.concat([each[{TIME: slice(min(lengths))}] for each in pieces], runs)

    variables = {
        name: stack([part.variables[name] for part in parts]) if TIME in each.dims else each
        for name, each in parts[0].variables.items()
        if all(name in part.variables for part in parts)
    }
    times = [part.times for part in parts if part.times]
    stacked = (
        (times[0][0], stack([each for _, each in times]).T) if len(times) == len(parts) else None
    )
    return Arranged(variables | {runs: xr.Variable(runs, labels)}, stacked, cut_short(lengths))


def cut_short(lengths: Sequence[int]) -> tuple[str, ...]:
    text = (
        f"The runs have from {min(lengths):,} to {max(lengths):,} samples, and all are cut to the "
        "shortest. To use more, leave out the short ones."
    )
    return (text,) * (min(lengths) < 0.99 * max(lengths))

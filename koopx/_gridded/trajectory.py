"""A recorded trajectory: what it holds, and any window of its values."""

import posixpath
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._errors import KoopxError, did_you_mean, naming
from koopx._expressions.expression import CONSTANTS, Expression
from koopx._expressions.parser import quoted
from koopx._gridded.arrangement import TIME, Arranged, arranged, cut_short, is_data, joined
from koopx._gridded.columns import FEWEST_SAMPLES, contents_of, read_columns
from koopx._gridded.contents import FAULT, Contents
from koopx._gridded.formats import bytes_to_open, opened
from koopx._gridded.missing import with_nan
from koopx._gridded.point_tables import read_points
from koopx._gridded.sources import DataFile
from koopx._gridded.text_tables import read_cells
from koopx._gridded.times import Times
from koopx._gridded.trajectory_settings import Recording, TrajectorySettings
from koopx._settings.fields import usable_name

#: A variable of up to so many values is kept in memory. Larger ones are read a window at a time.
_SMALL = 2**22
_MOST_KEPT = 4
_recent: dict[str, "Trajectory"] = {}
_reading = threading.Lock()


@dataclass(frozen=True)
class Trajectory:
    settings: TrajectorySettings
    #: Of each variable: its dims and their sizes, and how far one chunk of its storage reaches.
    sizes: Mapping[str, Mapping[str, int]]
    chunks: Mapping[str, Mapping[str, int]]
    #: The variables that are in memory, or that dask can read.
    kept: Contents
    #: Those that vary in time and are no labels, and why others that do cannot serve.
    data: Sequence[str]
    faults: Mapping[str, str]
    times: Times
    times_name: str | None
    #: The samples that are used.
    span: range
    warnings: Sequence[str]

    @classmethod
    def read(
        cls, settings: TrajectorySettings, time_step: float | None, burn_in: float | None
    ) -> Self:
        with naming(settings.name), _opened(settings) as (variables, times, warnings):
            length = (
                times[1].shape[0]
                if times
                else max(v.sizes.get(TIME, 0) for v in variables.values())
            )
            variables = {
                name: v for name, v in variables.items() if v.sizes.get(TIME, length) == length
            }
            is_whole = not settings.files or any(
                bytes_to_open(file.path) for file in settings.files if file.path.suffix != ".npy"
            )
            kept = {
                name: v if not settings.files else v.compute()
                for name, v in variables.items()
                if is_whole or v.size <= _SMALL
            }
            bounds = {str(v.attrs.get("bounds")) for v in [*variables.values(), *(times or ())[1:]]}
            series = {
                name: v for name, v in variables.items() if is_data(name, v) and name not in bounds
            }
            faults = {
                name: v.attrs.get(FAULT, f"{name} holds no numbers.")
                for name, v in series.items()
                if FAULT in v.attrs
                or v.dtype.kind not in "biufc"
                or " since " in str(v.attrs.get("units"))
            }
            _require_samples(length, series)
            _require_runs(settings.runs, series)
            clock = Times.of(times, length, time_step, settings.time_unit)
            first = ceil((burn_in or 0) / (clock.step or 1) - 1e-6)
            if length - first < FEWEST_SAMPLES:
                raise KoopxError(
                    f"'burn_in' discards {first:,} of its {length:,} samples. Lower it."
                )
            lengths = _run_lengths(
                [kept[name] for name in series.keys() - faults if name in kept], settings.runs
            ) or [length]
            return cls(
                settings,
                {
                    name: {str(dim): size for dim, size in v.sizes.items()}
                    for name, v in variables.items()
                },
                {
                    name: _storage_chunks(v) if name not in kept or v.chunks else {}
                    for name, v in variables.items()
                },
                kept,
                [name for name in series if name not in faults],
                faults,
                clock,
                times and times[0],
                range(first, min(lengths)),
                [*warnings, *cut_short(lengths)],
            )

    @cached_property
    def aliases(self) -> dict[str, str]:
        """The variables, by the names that expressions can use."""
        short = [posixpath.basename(name).rpartition(".")[2] for name in self.sizes]
        found = {usable_name(name): name for name in self.sizes}
        found = {
            each: name
            for each, name in zip(short, self.sizes, strict=True)
            if short.count(each) == 1
        } | found
        return ({"x1": self.data[0]} if len(self.data) == 1 else {}) | found

    def used_by(self, expression: Expression, parameters: Sequence[str]) -> dict[str, str]:
        """Return the variables in an expression, by their names there."""
        names = sorted(expression.names - {*parameters})
        for name in names:
            if fault := self.faults.get(self.aliases.get(name, "")):
                raise KoopxError(f"{self.settings.name}: {fault}")
            if name not in (*self.aliases, *CONSTANTS, self.times_name):
                raise KoopxError(
                    f"{quoted(expression.text)} uses '{name}', which is no variable of "
                    f"{self.settings.name}. {did_you_mean(name, [*map(usable_name, self.data)])}"
                )
        used = {name: self.aliases[name] for name in names if name in self.aliases}
        if not any(TIME in self.sizes[name] for name in used.values()):
            raise KoopxError(f"{quoted(expression.text)} uses no variable that varies in time.")
        return used

    def values(
        self, used: Mapping[str, str], window: Mapping[str, slice]
    ) -> dict[str, NDArray[Any]]:
        """Return arrays that broadcast to the window, which has a slice for each dim in order."""
        with ExitStack() as closing, naming(self.settings.name):
            is_kept = self.kept.keys() >= {*used.values()}
            variables = (
                self.kept if is_kept else closing.enter_context(_opened(self.settings)).variables
            )
            parts = {
                alias: variables[name].isel(window, missing_dims="ignore").compute()
                for alias, name in used.items()
            }
        if self.times_name:
            parts.setdefault(self.times_name, self.times.labels[window[TIME]])
        return {
            alias: xr.Variable(part.dims, with_nan(part)).set_dims(list(window)).values
            for alias, part in parts.items()
        }


def read_trajectory(
    settings: TrajectorySettings, time_step: float | None, burn_in: float | None
) -> Trajectory:
    """Planning asks again and again, so the last few that came from files are kept."""
    if not settings.files:
        return Trajectory.read(settings, time_step, burn_in)
    key = repr(
        [
            [(file.path, file.digest) for file in settings.files],
            settings.plain(),
            time_step,
            burn_in,
        ]
    )
    with _reading:
        if key not in _recent:
            _recent[key] = Trajectory.read(settings, time_step, burn_in)
        for old in list(_recent)[:-_MOST_KEPT]:
            del _recent[old]
        return _recent[key]


@contextmanager
def _opened(settings: TrajectorySettings) -> Iterator[Arranged]:
    if isinstance(settings.file, Recording):
        yield arranged(contents_of(settings.file.data), settings)
        return
    with ExitStack() as closing:
        parts = [_arranged(file, settings, closing) for file in settings.files]
        yield joined(parts, settings.runs)


def _arranged(file: DataFile, settings: TrajectorySettings, closing: ExitStack) -> Arranged:
    contents = closing.enter_context(opened(file.path, read_columns))
    found = arranged(contents, settings)
    times = found.times[1].values if found.times else np.zeros(0)
    is_table = all(each.ndim == 1 for each in contents.values()) and bytes_to_open(file.path)
    if is_table and times.ndim == 1 and 0 < 2 * np.unique(times[:4096]).size <= times[:4096].size:
        try:  # A field, with a row for each time and place.
            return arranged(read_points(read_cells(file.path)), settings)
        except KoopxError:
            pass  # The repeated times are reported.
    return found


def _require_samples(length: int, series: Contents) -> None:
    if not series:
        raise KoopxError("no variable runs along its time. Check 'time'.")
    if length < FEWEST_SAMPLES:
        raise KoopxError(
            f"it has only {length} time(s), and a spectrum needs {FEWEST_SAMPLES}. Time is an "
            "array's first index. If it is the last, transpose it, or add 'time_axis: last'."
        )


def _require_runs(runs: str | None, series: Contents) -> None:
    dims = list(
        dict.fromkeys(str(dim) for each in series.values() for dim in each.dims if dim != TIME)
    )
    if runs and runs not in dims:
        raise KoopxError(f"there are no runs '{runs}'. {did_you_mean(runs, [*dims, *series])}")


def _run_lengths(variables: Sequence[xr.Variable], runs: str | None) -> list[int]:
    """Runs of different lengths are padded with NaN."""
    lengths = []
    for each in variables:
        if runs in each.dims and each.size <= _SMALL:
            known = each.notnull().any([dim for dim in each.dims if dim not in (TIME, runs)])
            rows = known.transpose(runs, TIME).values
            lengths += [
                int(np.flatnonzero(row)[-1]) + 1 for row in rows if row.sum() >= FEWEST_SAMPLES
            ]
    return lengths


def _storage_chunks(variable: xr.Variable) -> dict[str, int]:
    shape = [max(each) for each in variable.chunks or ()]
    shape = shape or variable.encoding.get("chunks") or variable.encoding.get("chunksizes") or []
    if len(shape) == variable.ndim:
        return {str(dim): int(size) for dim, size in zip(variable.dims, shape, strict=True)}
    preferred = variable.encoding.get("preferred_chunks", {})  # Some dims have been selected.
    sizes = {str(dim): preferred.get(dim, 1) for dim in variable.dims}
    return sizes if preferred else {}

"""A velocity file as koopx understands it: its components, their units, and the times to use."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from koopx._arrays import Integers, Real
from koopx._errors import KoopxError, naming
from koopx._gridded import dates, units
from koopx._gridded.contents import Contents
from koopx._gridded.coverage import STRETCHED, require_distinct
from koopx._gridded.formats import bytes_to_open, opened
from koopx._gridded.periodicity import Window, one_period
from koopx._gridded.reading import Query, name_in, no_such_variable, with_coordinates
from koopx._gridded.snapshots import BATCH_VALUES, Snapshots, components_of, time_of
from koopx._gridded.splines import DEGREE
from koopx._gridded.units import Quantity
from koopx._space.domain import Domain

#: The memory for each value of a batch while it is decoded, or of a snapshot while it is fitted.
_WORKSPACE_BYTES = 80


@dataclass(frozen=True)
class VelocityQuery:
    """All that the user has said about a velocity file."""

    paths: Sequence[Path]
    domain: Domain
    streamfunction: str | None = None
    velocity: Sequence[str] | None = None
    dims: Sequence[str] | None = None
    sel: Mapping[str, Any] = field(default_factory=dict)
    layout: str | None = None
    fill: float | None = None
    time: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    #: None for a steady flow.
    period: float | None = None
    #: A date is moved to the time 0.
    start: float | str = 0.0


class Clock(NamedTuple):
    """The snapshots of one period, and those of the next that it is checked against."""

    name: str
    #: Their places in the file, and their times in the velocity's unit.
    numbers: Integers
    times: Real
    window: Window
    #: The time that the flow calls 0.
    origin: float


class Component(NamedTuple):
    snapshots: Snapshots
    #: It brings the values to the coordinates' units per unit time.
    factor: float
    clock: Clock | None

    @property
    def name(self) -> str:
        return str(self.snapshots.data.name)

    def read(self, numbers: Integers) -> Real:
        values = np.empty((numbers.size, *self.snapshots.shape))
        self.snapshots.read(numbers, values)
        values *= self.factor
        return values


@dataclass(frozen=True)
class Record:
    query: VelocityQuery
    components: Sequence[Component]
    #: Empty if the velocity does not state it.
    time_unit: str

    def peak_bytes(self) -> int:
        """Return the memory that reading takes: the splines, and one more copy of a component."""
        padded = [prod(n + DEGREE for n in part.snapshots.shape) for part in self.components]
        layers = [part.clock.window.size + DEGREE if part.clock else 1 for part in self.components]
        sizes = [8 * nodes * count for nodes, count in zip(padded, layers, strict=True)]
        workspace = _WORKSPACE_BYTES * max(*padded, min(BATCH_VALUES, max(sizes) // 8))
        return sum(sizes) + max(sizes) + workspace + sum(map(bytes_to_open, self.query.paths))

    def warnings(self) -> Iterator[str]:
        first = self.components[0].snapshots
        time, bare = first.time, [str(x.name) for x in first.coordinates if not _is_placed(x)]
        if self.time_unit and bare:
            example = ", ".join(f"{name}: m" for name in bare)
            yield (
                f"The file gives {first.data.name} in {units.stated_units(first.data.attrs)}, but "
                f"no units for {' and '.join(bare)}, so koopx takes the same unit of length for "
                f"them. Confirm or correct that, as in 'units: {{{example}}}'."
            )
        lengths = {units.stated_units(x.attrs) for x in first.coordinates} - {""}
        if lengths and not any(units.stated_units(c.snapshots.data.attrs) for c in self.components):
            name, example = first.data.name, "m2/s" if self.query.streamfunction else "m/s"
            yield (
                f"The file gives its coordinates in {' and '.join(sorted(lengths))}, but no units "
                f"for {name}, so koopx takes the same unit of length for it. Confirm or correct "
                f"that, as in 'units: {{{name}: {example}}}'."
            )
        if self.time_unit and time is not None and _only_counts(time):
            yield (
                f"The file's {time.name} has no units and counts 0, 1, 2, …, so koopx takes the "
                f"snapshots to be one {self.time_unit} apart. If they are not, save their times."
            )


@contextmanager
def open_record(query: VelocityQuery) -> Iterator[Record]:
    """Only the first snapshots are read here."""
    with ExitStack() as closing:
        files = {path: closing.enter_context(opened(path)) for path in query.paths}
        _state_units(files.values(), query.units)
        about = Query(query.domain.dimension, query.dims, query.sel, query.domain.names)
        variables = _variables(files, query, about)
        rates = [Quantity(str(data.name), units.stated_units(data.attrs)) for data in variables]
        first = next((rate for rate in rates if rate.units), rates[0])
        unit, components = units.time_unit(first.units), []
        for axis, (data, rate) in enumerate(zip(variables, rates, strict=True)):
            with naming(rate.name):
                time = time_of(data, about, query.time)
                snapshots = Snapshots(data, time, about, query.layout, query.domain)
                along = (
                    snapshots.coordinates if query.streamfunction else [snapshots.coordinates[axis]]
                )
                factor = _factor(rate if rate.units else first, first, along, snapshots, unit)
                components.append(Component(snapshots, factor, _clock(time, first, unit, query)))
        yield Record(query, components, unit)


def _state_units(files: Collection[Contents], stated: Mapping[str, str]) -> None:
    """What the user says outranks the file."""
    for variable, unit in stated.items():
        found = [each[name] for each in files if (name := name_in(each, variable))]
        if not found:
            names = [name for each in files for name in each]
            raise KoopxError(f"units: {no_such_variable(variable, names)}")
        for each in found:
            others = {key: value for key, value in each.attrs.items() if key not in units.KEYS}
            each.attrs = others | {"units": unit}


def _variables(
    files: Mapping[Path, Contents], query: VelocityQuery, about: Query
) -> Sequence[xr.DataArray]:
    wanted = [query.streamfunction] if query.streamfunction else list(query.velocity or ())
    is_vector = not query.streamfunction and len(wanted) == 1
    dimension = 2 if query.streamfunction else about.dimension if is_vector else len(wanted)
    if dimension != about.dimension or dimension not in (2, 3):
        raise KoopxError(
            f"{wanted} make a flow in {dimension}-D, and the domain has {about.dimension} "
            "interval(s). Give 2 or 3 of each, or a stream function in 2-D."
        )
    places = [_locate(variable, files) for variable in wanted]
    names, found = [name for _, name in places], []
    dims = {dim for contents, name in places for dim in contents[name].dims}
    for variable, (contents, name) in zip(wanted, places, strict=True):
        # On a staggered grid, each component may have a depth of its own.
        sel = {k: v for k, v in about.sel.items() if k in contents[name].dims or k not in dims}
        data = with_coordinates(contents, name, replace(about, sel=sel), names).squeeze(drop=True)
        found.append(data.rename(variable))
    return components_of(found[0], about) if is_vector else found


def _locate(variable: str, files: Mapping[Path, Contents]) -> tuple[Contents, str]:
    """An array with no name of its own, as in u.npy, goes by that of its file."""
    names = {
        path: name_in(
            contents, "values" if variable == path.stem and "values" in contents else variable
        )
        for path, contents in files.items()
    }
    found = [(path, name) for path, name in names.items() if name]
    if not found:
        raise no_such_variable(variable, [name for each in files.values() for name in each])
    if len(found) > 1:
        raise KoopxError(
            f"'{variable}' is in both {found[0][0].name} and {found[1][0].name}. koopx does not "
            "join files in time: save each variable in one, as with xarray.concat."
        )
    return files[found[0][0]], found[0][1]


def _factor(
    rate: Quantity, first: Quantity, along: list[xr.DataArray], snapshots: Snapshots, unit: str
) -> float:
    if not first.units:
        return 1.0
    stated = {str(x.name): units.stated_units(x.attrs) for x in snapshots.coordinates}
    if all(stated.values()):
        return units.rate_factor(
            rate, [Quantity(str(x.name), stated[str(x.name)]) for x in along], unit
        )
    if not unit:
        return 1.0
    for x in snapshots.coordinates:
        if not stated[str(x.name)] and (any(stated.values()) or _only_counts(x)):
            flaw = "only counts the cells" if _only_counts(x) else "has no units, unlike the others"
            raise KoopxError(
                f"{rate}, but {x.name} {flaw}. Save the true coordinates, or if these are true, "
                f"state their units, as in 'units: {{{x.name}: m}}'."
            )
    return units.same_factor(rate, first)  # The coordinates are in its unit of length.


def _is_placed(coordinate: xr.DataArray) -> bool:
    """Tell whether the file's units or the user's domain say what its numbers mean."""
    return bool(units.stated_units(coordinate.attrs)) or STRETCHED in coordinate.attrs


def _only_counts(coordinate: xr.DataArray) -> bool:
    values = np.sort(coordinate.values)
    return (
        not _is_placed(coordinate) and values[0] in (0, 1) and bool(np.allclose(np.diff(values), 1))
    )


def _clock(
    time: xr.DataArray | None, rate: Quantity, unit: str, query: VelocityQuery
) -> Clock | None:
    if time is None:
        if isinstance(query.start, str):
            raise KoopxError(f"'start' is the date {query.start}, but the data have no times.")
        return None
    if query.period is None:
        raise KoopxError(
            f"the data vary with {time.name}, so the flow needs a 'period'. Add it, or pick one "
            "time with 'sel'."
        )
    if dates.FROM_TEXT in time.attrs and not unit:
        raise KoopxError(
            f"{time.name} holds dates, and the velocity does not say what its unit of time is. "
            "Give it units, as in 'u [m/s]'."
        )
    values = require_distinct(time)
    own, name = Quantity(str(time.name), dates.unit_and_epoch(time)[0]), str(time.name)
    scale = 1.0
    if unit and own.units:
        scale = units.same_factor(own, Quantity(f"the time of {rate.name}", unit))
    origin = scale * dates.offset_of(query.start, time) if isinstance(query.start, str) else 0.0
    numbers = np.argsort(values)
    times = scale * values[numbers] - origin
    start = 0.0 if isinstance(query.start, str) else query.start
    window = one_period(times, f"{name} (in {unit}s)" if unit else name, query.period, start)
    used = slice(window.first, window.stop)
    return Clock(name, numbers[used], times[used], window, origin)

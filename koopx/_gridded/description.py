"""What koopx has understood of a data file, in words, so that users can see a misreading."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from koopx._arrays import Real
from koopx._gridded.coverage import STRETCHED
from koopx._gridded.units import stated_units

if TYPE_CHECKING:
    from koopx._gridded.record import Record


def describe_variable(
    data: xr.DataArray, role: str, coordinates: Sequence[xr.DataArray], labels: Sequence[str]
) -> Iterator[str]:
    yield f"{data.name or 'the array'} is {role}, {_in_units(data)}"
    for label, x in zip(labels, coordinates, strict=True):
        places = "spread over the domain" if STRETCHED in x.attrs else _in_units(x)
        ends = f"from {x.values[0]:g} to {x.values[-1]:g}"
        yield f"  {label} is {x.name}: {x.size} nodes {ends}, {places}"


def describe_record(record: "Record", speeds: Real) -> Iterator[str]:
    """Take the rms of each component, in the coordinates' units."""
    query, domain = record.query, record.query.domain
    for label, part in zip(domain.labels, record.components, strict=False):
        role = "the stream function" if query.streamfunction else f"the velocity along {label}"
        heading, *axes = describe_variable(
            part.snapshots.data, role, part.snapshots.coordinates, domain.labels
        )
        yield heading + f", multiplied by {part.factor:g}" * (part.factor != 1)
        yield from axes
    first = record.components[0]
    unit = f"{record.time_unit}s" if record.time_unit else "the file's units of time"
    if first.clock and first.snapshots.time is not None:
        clock, time = first.clock, first.snapshots.time
        times = clock.times[: clock.window.size] + clock.origin
        yield (
            f"time is {clock.name}, {_in_units(time)}: {times.size} of {time.size} snapshots are "
            f"used, from {times[0]:.10g} to {times[-1]:.10g} in {unit}"
        )
        start = (
            f"{clock.origin:.10g} ({query.start})"
            if isinstance(query.start, str)
            else f"{query.start:.10g}"
        )
        yield f"period = {query.period:.10g} and start = {start}, in {unit}"
    else:
        yield "the flow is steady" + (
            f", and strobed with period = {query.period:g}" if query.period else ""
        )
    rate = float(np.linalg.norm(speeds / domain.width))
    yield (
        f"the typical speed is {np.linalg.norm(speeds):.3g} in the domain's units, and the time to "
        f"cross the box is about {1 / rate if rate else np.inf:.3g}, in {unit}"
    )


def _in_units(data: xr.DataArray) -> str:
    return f"in {units}" if (units := stated_units(data.attrs)) else "with no units"

"""A record's times: their step, and whether it is even."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._gridded.arrangement import TIME
from koopx._gridded.dates import unit_and_epoch
from koopx._gridded.units import seconds_in

#: In steps: how far a time may always lie from its place, and how far rounding may ever put it.
_JITTER, _MOST_ROUNDING = 0.01, 0.3
_DAY = 86_400.0
#: In days. Calendar months and years lie this close to even steps.
_MONTH, _CALENDAR = 30.44, 2.6
_YEAR, _YEARS = (
    365.25,
    {"360_day": 360, "365_day": 365, "noleap": 365, "366_day": 366, "all_leap": 366},
)
#: A stated step may differ from that of the times by this share.
_SAME_STEP = 1e-3


@dataclass(frozen=True)
class Times:
    #: As the record has them, for labelling. Dates are numbers, with CF's attributes.
    labels: xr.Variable
    #: None if only the samples' order is known.
    step: float | None = None
    #: The step's relative standard error, from the rounding of the times.
    step_error: float = 0.0
    unit: str = ""

    @classmethod
    def of(
        cls,
        times: tuple[str, xr.Variable] | None,
        length: int,
        step: float | None,
        unit: str | None,
    ) -> Self:
        """Take the user's step and unit."""
        if times is None:
            return cls.counted(length, step, unit)
        name, labels = times[0], _as_numbers(*times)
        own_unit, epoch = unit_and_epoch(xr.DataArray(labels))
        values = labels.values.reshape(length, -1)
        is_dated = bool(epoch) or times[1].dtype.kind == "m"
        wanted = unit or ("second" if is_dated else own_unit)
        seconds = partial(_seconds_in, str(labels.attrs.get("calendar", "")))
        factor = seconds(own_unit) / seconds(wanted) if own_unit and wanted != own_unit else 1.0
        first = xr.Variable(TIME, values[:, 0], {"long_name": name} | _units_of(labels))
        found = [
            _even_step(cls(first.copy(data=run)), seconds(own_unit) if epoch else 0)
            for run in values.T
        ]
        steps, errors = np.transpose(found) * [[factor], [1]]
        if np.ptp(steps) > _SAME_STEP * steps[0]:
            raise KoopxError(
                f"the runs have different time steps, from {steps.min():g} to {steps.max():g}."
            )
        if step is not None and abs(step / steps[0] - 1) > _SAME_STEP:
            if own_unit or steps[0] != 1:
                raise KoopxError(
                    f"'time_step' is {step:g}, but {name} rises in steps of {steps[0]:g}. Remove "
                    "'time_step', which is for a file with no times."
                )
            return cls.counted(length, step, unit)  # Its times only number the samples.
        return cls(first, step or float(steps.mean()), 0.0 if step else float(errors.max()), wanted)

    @classmethod
    def counted(cls, length: int, step: float | None, unit: str | None) -> Self:
        labels = xr.Variable(
            TIME, np.arange(length) * (step or 1), {"long_name": TIME if step else "sample"}
        )
        return cls(labels, step, 0.0, unit or "")

    def describe(self, index: int) -> str:
        label = self.labels[index : index + 1]
        text = f"{label.values[0]:.10g}"
        if " since " in label.attrs.get("units", ""):
            date = decoded(label).values[0]
            text = (
                np.datetime_as_string(date, "auto")
                if isinstance(date, np.datetime64)
                else str(date)
            )
        return f"{label.attrs['long_name']} = {text}"


def decoded(labels: xr.Variable) -> xr.Variable:
    return xr.coders.CFDatetimeCoder().decode(labels)


def _seconds_in(calendar: str, unit: str) -> float:
    """A model's calendar has a year of its own."""
    seconds = seconds_in(unit)
    return seconds * (_YEARS.get(calendar, _YEAR) / _YEAR if seconds > 28 * _DAY else 1)


def _as_numbers(name: str, times: xr.Variable) -> xr.Variable:
    if times.dtype.kind in "MO":
        times = xr.coders.CFDatetimeCoder().encode(xr.Variable(times.dims, times.values))
    elif times.dtype.kind == "m":
        times = xr.Variable(times.dims, times.values / np.timedelta64(1, "s"), {"units": "seconds"})
    if times.dtype.kind not in "iuf":
        raise KoopxError(
            f"{name} holds {str(times.values.flat[0])!r}, which is no time. Write plain numbers, "
            "or dates as in 2024-01-31 12:00."
        )
    return times.compute()


def _units_of(labels: xr.Variable) -> dict[str, str]:
    """xarray could not open dates that count in months."""
    attrs = {key: str(labels.attrs[key]) for key in ("units", "calendar") if labels.attrs.get(key)}
    try:
        decoded(xr.Variable(TIME, labels.values.ravel()[:1], attrs))
    except ValueError:
        return {"units": attrs["units"].replace(" since ", " from ")}
    return attrs


def _even_step(times: Times, seconds: float) -> tuple[float, float]:
    """Return the step and its relative error. ``seconds`` are those in the unit of dates, or 0."""
    raw = times.labels.values
    if not (finite := np.isfinite(raw)).all():
        raise KoopxError(f"the time of sample {finite.argmin() + 1:,} is missing. Fill it in.")
    values, places = (raw - raw[0]).astype(float), np.arange(raw.size) - (raw.size - 1) / 2
    step = float(places @ values / (places @ places))
    misses = values - values.mean() - step * places
    worst, gaps = float(np.abs(misses).max()), np.diff(values)
    allowed = _JITTER * step
    if worst > allowed:
        allowed = min(_rounding(raw), _MOST_ROUNDING * step)
        if (
            seconds
            and abs((months := step * seconds / _DAY / _MONTH) - round(months)) < 0.02 * months
        ):
            allowed = max(allowed, _CALENDAR * _DAY / seconds)
    if step <= 0 or worst > allowed:
        raise _uneven(times, gaps)
    exact = values[-1] / (raw.size - 1)
    if worst <= 4 * np.finfo(float).eps * np.abs(raw).max():
        return float(f"{exact:.15g}"), worst / values[-1]
    return step, float(misses.std() / np.sqrt(places @ places) / step)


def _rounding(values: Real) -> float:
    """Return the unit of the last digit that the largest times are written with."""
    largest = np.abs(
        some := values[
            np.argsort(np.abs(values[:: -(-values.size // 512)]))[-64:] * -(-values.size // 512)
        ].astype(float)
    ).max()
    units = 10.0 ** np.arange(np.ceil(np.log10(largest)), np.log10(largest) - 13, -1)
    whole = [unit for unit in units if np.abs(some / unit - np.rint(some / unit)).max() < 1e-2]
    is_single = np.array_equal(some, some.astype(np.float32))
    return float(max([*whole, is_single * np.spacing(np.float32(largest))]))


def _uneven(times: Times, gaps: Real) -> KoopxError:
    usual = np.median(gaps)
    if (backward := gaps <= 0).any():
        at = int(backward.argmax())
        return KoopxError(
            f"time does not rise from {times.describe(at)} to {times.describe(at + 1)}, at sample "
            f"{at + 2:,}. Sort the rows and remove repeated ones. If a column tells several runs "
            "apart, name it with 'runs'."
        )
    at = int(np.abs(gaps - usual).argmax())
    kind = "there is a gap" if gaps[at] > 1.5 * usual else "the steps are uneven"
    return KoopxError(
        f"{kind}: from {times.describe(at)} to {times.describe(at + 1)} is {gaps[at] / usual:.3g} "
        "times the usual step. koopx needs even steps. Take a part that has them, or interpolate."
    )

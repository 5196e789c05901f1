"""Times that count from a date, as in 'hours since 2024-01-01'."""

import re
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._gridded.units import Quantity, same_factor, stated_units

#: The attribute of times that were written as dates, so that their unit is koopx's choice.
FROM_TEXT = "koopx_dates"


def unit_and_epoch(time: xr.DataArray) -> tuple[str, str]:
    unit, *epoch = re.split(r"\s+since\s+", stated_units(time.attrs), maxsplit=1, flags=re.I)
    return unit, "".join(epoch)


def offset_of(date: str, time: xr.DataArray) -> float:
    """Return an ISO date as a value of this coordinate."""
    unit, epoch = unit_and_epoch(time)
    if not epoch:
        raise KoopxError(
            f"'start' is the date {date}, but {time.name} holds plain numbers, from "
            f"{time.values.min():g} to {time.values.max():g}. Give 'start' as such a number."
        )
    calendar = time.attrs.get("calendar", "standard")
    try:  # As an epoch, a date is read in the file's calendar and with its time zone.
        wanted = cftime.num2date(0, f"seconds since {date}", calendar)
        seconds = float(cftime.date2num(wanted, f"seconds since {epoch}", calendar))
    except ValueError as error:
        raise KoopxError(f"'start' is {date}, which {time.name} cannot hold: {error}.") from None
    return seconds * same_factor(Quantity("a date", "second"), Quantity(str(time.name), unit))


def as_offsets(texts: NDArray[Any]) -> tuple[Real, dict[str, Any]] | None:
    """Return ISO dates as seconds with their attributes. Other spellings are ambiguous."""
    try:
        dates = pd.to_datetime(texts, format="ISO8601", utc=True).tz_localize(None)
    except ValueError:
        return None
    epoch = dates.min().floor("D")
    seconds = np.asarray((dates - epoch).total_seconds())
    return seconds, {"units": f"seconds since {epoch.date()}", FROM_TEXT: True}

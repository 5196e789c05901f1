"""Units as files state them, and the factors that bring a velocity into those of its axes.

astropy parses them. pint would too, but xarray imports it wherever it is installed, which would
slow the start of every run.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from math import prod
from typing import Any, NamedTuple

from koopx._errors import KoopxError
from koopx._machine.imports import importing

KEYS = ("units", "Units", "UNITS", "unit", "Unit", "UNIT")
_NO_UNIT = r"|1|-|none|n/?a|a\.u\.|unitless|(non-?)?dimension(al|less)"
#: English, CF and PIV words, with astropy's for them.
_RESPELLINGS = {
    r"\bdeg(?:rees?)?[_ ]?(?:east|north|west|south|[ENen])\b": "deg",
    r"(?<=[a-z]{3})s\b(?!\W*-1)|(?<=hr)s\b|(?<=kt)s\b": "",
    "metre": "meter",
    "[·⋅]": " ",
    "[{}]": "",
    r"\bin\b": "inch",
    " per ": " / ",
    r"\b(m?)sec\b": r"\1s",
    r"\bpx\b": "pixel",
    r"\bkt\b": "knot",
    r"\bmph\b": "mi/h",
}
#: Read literally, ms-1 would be a rate for each millisecond.
_RUN_TOGETHER = r"([^\W\d]*m(?:\^?2)?)((?:s|h|d)(?:\^|\*\*)?-1)"
_LENGTHS, _TIMES = ("m", "rad", "pix"), ("s", "frame")


class Quantity(NamedTuple):
    name: str
    units: str

    def __str__(self) -> str:
        return f"{self.name} is in '{self.units}'"


def stated_units(attrs: Mapping[Any, Any]) -> str:
    """Return nothing for a number without dimension."""
    texts = (value for key, value in attrs.items() if key in KEYS)
    text = next(texts, "")
    text = (text.decode(errors="replace") if isinstance(text, bytes) else str(text)).strip()
    text = re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", text).strip()
    return "" if re.fullmatch(_NO_UNIT, text, re.IGNORECASE) else text


def time_unit(rate: str) -> str:
    """Return the name of a velocity's unit of time, or nothing if it shows none."""
    unit = _parsed(rate)
    for base in unit.bases if unit is not None else ():
        if base.name == "kn":
            return "hour"
        if _is_one_of(base, _TIMES):
            return str(max(base.names, key=len))
    return ""


def rate_factor(rate: Quantity, lengths: Sequence[Quantity], time: str) -> float:
    """Return the factor that brings a rate to the product of some lengths per unit time."""
    unit, parts = _parsed(rate.units), [_parsed(length.units) for length in lengths]
    known = [part for part in parts if part is not None and _is_one_of(part, _LENGTHS)]
    if not time and not known and (unit is None or rate.units == lengths[0].units):
        return 1.0  # They are the author's own, such as a reference speed and length.
    if unit is not None and len(known) == len(parts):
        target = prod(known, start=_parsed(time) ** -1 if time else unit / unit)
        if unit.is_equivalent(target):
            return float(unit.to(target))
    remedy = "Correct them in the file, or state them with the key 'units'."
    if any(part.is_equivalent("rad") for part in known):
        remedy = (
            "A degree has no fixed length. Project the data on a plane with an equal-area "
            "projection, and give the coordinates as lengths."
        )
    listed = " and ".join(map(str, lengths))
    raise KoopxError(f"{rate}, but {listed}, and these cannot be converted. {remedy}")


def same_factor(quantity: Quantity, target: Quantity) -> float:
    """Return the factor between two units of one kind."""
    if quantity.units == target.units:
        return 1.0
    unit, other = _parsed(quantity.units), _parsed(target.units)
    if unit is None or other is None or not unit.is_equivalent(other):
        raise KoopxError(
            f"{quantity}, but {target}, and these cannot be converted. Correct the units."
        )
    if unit != other and "month" in (str(unit), str(other)):
        raise KoopxError(f"{quantity}, but {target}, and months differ in length. Count in days.")
    return float(unit.to(other))


def seconds_in(unit: str) -> float:
    if (parsed := _parsed(unit)) is None or not parsed.is_equivalent("s"):
        raise KoopxError(f"'{unit}' is no unit of time. Write second, hour, day, year or the like.")
    return float(parsed.to("s"))


def _is_one_of(unit: Any, kinds: Sequence[str]) -> bool:
    plain = unit.decompose()
    return bool(plain.powers == [1] and plain.bases[0].name in kinds)


@cache
def _parsed(text: str) -> Any:
    """Return None for what is no unit of length, angle, time, or a product of these."""
    if joined := re.fullmatch(_RUN_TOGETHER, text, re.IGNORECASE):
        text = " ".join(joined.groups())
    for spelling in (text, text.lower()) if text else ():  # As in M/S.
        for pattern, replacement in _RESPELLINGS.items():
            spelling = re.sub(pattern, replacement, spelling)
        with importing, suppress(ValueError):  # Slow to import, and files without units do without.
            from astropy import units

            with units.add_enabled_units([units.imperial, *_more_units(units)]):
                unit = units.Unit(spelling)
            if {base.name for base in unit.decompose().bases} <= {*_LENGTHS, *_TIMES}:
                return unit
    return None


@cache
def _more_units(units: Any) -> list[Any]:
    return [units.def_unit("frame"), units.def_unit("month", units.year / 12)]

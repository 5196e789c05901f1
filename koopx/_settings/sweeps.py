"""The values of a sweep: lists, {start, stop, num}, and the ways of MATLAB and NumPy."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Annotated, Any, NoReturn

import numpy as np
from pydantic import AfterValidator, PlainSerializer, PlainValidator

from koopx._errors import KoopxError
from koopx._expressions.expression import RANGE_SYNTAX, real_constant, tidy
from koopx._expressions.parser import normalize, quoted
from koopx._settings.fields import Size
from koopx._settings.validation import Mistake, Number, Settings, Whole, adapter_for, within
from koopx._text import number

MAX_SWEEP = 10_000
#: How far from a whole number of steps rounding may leave a range such as 0:pi/8:pi.
_ROUNDING = 1e-9
_CALL = re.compile(r"(?:(?:np|numpy)\.)?(linspace|a?range)\s*\((.*)\)")

#: The start, stop and num that a text may mean.
_Reading = tuple[float, float, float]


class Range(Settings):
    """Evenly spaced values that include both ends."""

    start: Number
    stop: Number
    num: Annotated[Whole, AfterValidator(within(2, MAX_SWEEP))]

    def values(self) -> list[float]:
        # Exact decimal arithmetic gives 0.15, where floats would give 0.15000000000000002.
        start, stop = Fraction(repr(self.start)), Fraction(repr(self.stop))
        steps = range(1, self.num - 1)
        inner = [tidy(float(start + (stop - start) * i / (self.num - 1))) for i in steps]
        return [self.start, *inner, self.stop]


def _is_array(given: Any) -> bool:
    return hasattr(given, "ndim") and given.ndim > 0


def is_sweep(given: Any) -> bool:
    spelled = isinstance(given, str) and RANGE_SYNTAX.search(given)
    return bool(isinstance(given, list | tuple | range | Mapping) or _is_array(given) or spelled)


def spelled_out(given: Any, sizes: bool) -> list[Any]:
    """Return the values of a range. Anything else stands for itself."""
    if isinstance(given, Mapping) and given.keys() == {"start", "stop", "step"}:
        start, stop, step = (real_constant(given[key]) for key in ("start", "stop", "step"))
        steps = math.floor(_steps(start, stop, step) + _ROUNDING)
        _offer("{start, stop, step}", [_stepped(start, step, steps)], ", which has both ends")
    if isinstance(given, Mapping):
        return Range.model_validate(given).values()
    if not isinstance(given, str) or not RANGE_SYNTAX.search(text := normalize(given).strip()):
        return [given]
    call = _CALL.fullmatch(text)
    parts = re.split(r",(?:\s*num\s*=)?", call[2]) if call else text.split(":")
    try:
        numbers = [real_constant(part) for part in parts]
    except KoopxError:
        numbers = []
    match call[1] if call else ":", numbers:
        case "linspace", [start, stop, num]:
            pass
        case ":", [first, second, third]:
            start, stop, num = _with_two_colons(text, first, second, third, sizes)
        case ":" | "linspace", [start, stop]:  # Any num is a guess, and 2 keeps sizes whole.
            _offer(text, [(start, stop, 2 if sizes else 11)], ", with the num that you want")
        case "range" | "arange", [_, *_] if len(numbers) <= 3:
            start, stop, step = ([0.0, *numbers, 1.0] if len(numbers) == 1 else [*numbers, 1.0])[:3]
            steps = math.ceil(_steps(start, stop, step) - _ROUNDING) - 1
            _offer(text, [_stepped(start, step, steps)], ", which has both ends")
        case _:
            _offer(text, [])
    return Range.model_validate({"start": start, "stop": stop, "num": num}).values()


def _with_two_colons(text: str, start: float, second: float, third: float, sizes: bool) -> _Reading:
    """Take MATLAB's start:step:stop if it ends on its stop, and no other reading fits."""
    others = []
    if (steps := _steps(start, second, third)) >= 2:  # Python's start:stop:step.
        others.append(_stepped(start, third, math.floor(steps + _ROUNDING)))
    is_count = third.is_integer() and third > 2 and start < second  # As in linspace.
    if is_count and (not sizes or (second - start) % (third - 1) == 0):
        others.append((start, second, third))
    steps = _steps(start, third, second)
    matlab = _stepped(start, second, math.floor(steps + _ROUNDING))
    if steps < 1 - _ROUNDING or abs(steps - round(steps)) > _ROUNDING:
        _offer(text, [*others, matlab])
    if others:
        _offer(text, [matlab, *others])
    return start, third, matlab[2]


def _steps(start: float, stop: float, step: float) -> float:
    """Return 0 where there is no range, and otherwise at most what is refused as too many."""
    return min(max((stop - start) / step, 0), MAX_SWEEP + 1) if step else 0


def _stepped(start: float, step: float, steps: int) -> _Reading:
    return start, tidy(float(Fraction(repr(start)) + steps * Fraction(repr(step)))), steps + 1


def _offer(text: str, readings: list[_Reading], note: str = "") -> NoReturn:
    offers = " or ".join(
        f"'{{start: {number(start)}, stop: {number(stop)}, num: {num:.0f}}}'"
        for start, stop, num in readings
        if 2 <= num <= MAX_SWEEP
    )
    remedy = offers + note if offers else f"a list, or {{start, stop, num}} with num ≤ {MAX_SWEEP}"
    raise KoopxError(f"The range {quoted(text)} leaves its values in doubt. Write {remedy}.")


def sweep_mistakes(points: int) -> Iterator[Mistake]:
    if points > MAX_SWEEP:
        text = f"The sweep has {points:,} points and the limit is {MAX_SWEEP:,}. Split it."
        yield Mistake(("parameters",), text)


def _sweep_of(kind: Any) -> Callable[[Any], tuple[Any, ...]]:
    several = list[kind]

    def read(given: Any) -> tuple[Any, ...]:
        if isinstance(given, range) or _is_array(given):  # As in linspace(0, 0.35, 8).
            given = [tidy(value) for value in np.asarray(given, float).ravel().tolist()]
        listed = isinstance(given, list | tuple)
        values = []
        for item in given if listed else [given]:
            values += spelled_out(item, sizes=kind is Size)
            if len(values) > MAX_SWEEP:
                break
        if not listed and len(values) == 1:
            return (adapter_for(kind).validate_python(given),)
        if not 0 < len(values) <= MAX_SWEEP:
            raise KoopxError(f"Give from 1 to {MAX_SWEEP:,} values.")
        values = adapter_for(several).validate_python(values)
        if repeated := [value for value, count in Counter(values).items() if count > 1]:
            raise KoopxError(f"The value {number(repeated[0])} is a duplicate. Give each once.")
        return tuple(sorted(values))

    return read


_Scalar = float | str
Sweep = Annotated[
    tuple[float, ...],
    PlainValidator(_sweep_of(Number), json_schema_input_type=_Scalar | list[_Scalar] | Range),
    PlainSerializer(list),
]
Sizes = Annotated[
    tuple[int, ...],
    PlainValidator(_sweep_of(Size), json_schema_input_type=int | str | list[int | str] | Range),
    PlainSerializer(list),
]

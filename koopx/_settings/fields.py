"""The kinds of value that settings hold."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
)

from koopx._errors import KoopxError
from koopx._expressions.expression import Expression, axis_of
from koopx._expressions.parser import normalize, parse
from koopx._labels.variables import RESERVED_NAMES
from koopx._settings.validation import Number, Settings, Whole, choice, within
from koopx._space.domain import MAX_DIMENSION
from koopx._space.grid import MAX_CELLS, Placement
from koopx._user_code.functions import UserFunction


def _function(given: Any, info: ValidationInfo) -> UserFunction:
    if callable(given):
        return UserFunction(getattr(given, "__name__", repr(given)), given)
    return UserFunction.load(str(given), info.context or Path())


def _pair(given: Any) -> Any:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise KoopxError(f"Expected two numbers, as in [-0.5, 0.5], but found {given}.")
    return given


def _ascending(interval: tuple[float, float]) -> tuple[float, float]:
    low, high = interval
    if not low < high:
        raise KoopxError(
            f"[{low:g}, {high:g}] is {'empty' if low == high else 'reversed'}: the first number "
            "must be the smaller. A band that goes round the circle counts on, as in [3, 3.5]."
        )
    return interval


def _parameter_name(given: str) -> str:
    name = normalize(given)
    if name in RESERVED_NAMES or axis_of(name) is not None:
        raise KoopxError(f"'{name}' clashes with a dimension or variable of the stores. Rename it.")
    return variable_name(given)


def variable_name(given: str) -> str:
    name = normalize(given)
    try:
        usable = name.isascii() or name.isidentifier()
        usable = usable and parse(name) == (name,) and len(name) <= 32
    except KoopxError:
        usable = False
    if not usable:
        raise KoopxError(
            f"'{given}' cannot name a parameter or a coordinate. Use up to 32 letters, digits and "
            "underscores, starting with a letter, and not the name of a function or of pi."
        )
    return name


def usable_name(given: str) -> str:
    """Return a name that expressions can use, such as Probe_1 for 'Probe 1'."""
    name = re.sub(r"\W+", "_", normalize(given)).strip("_")
    for attempt in (normalize(given), name, f"{name}_"):
        with suppress(KoopxError):
            if parse(attempt) == (attempt,):
                return attempt
    return f"x_{name}"


def checked_label(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise KoopxError(f"{text!r} cannot be a name. Use visible characters on one line.")
    return text


def require_one_of(settings: Settings, *keys: str) -> None:
    given = [key for key in keys if getattr(settings, key) is not None]
    if len(given) != 1:
        raise KoopxError(f"Give exactly one of {', '.join(keys)}; found {given or 'none'}.")


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


one_or_several = BeforeValidator(_listed, json_schema_input_type=str | float | list[str | float])
by_name = PlainSerializer(lambda value: value.name)
Formula = Annotated[
    Expression,
    PlainValidator(Expression.parse, json_schema_input_type=str | float),
    PlainSerializer(lambda expression: expression.text),
]
Function = Annotated[UserFunction, PlainValidator(_function, json_schema_input_type=str), by_name]
Interval = Annotated[tuple[Number, Number], BeforeValidator(_pair), AfterValidator(_ascending)]
Bounds = tuple[Interval, ...] | None
Dimension = Annotated[Whole, AfterValidator(within(1, MAX_DIMENSION))]
Size = Annotated[Whole, AfterValidator(within(1, MAX_CELLS, "Cell numbers stay under 2^31."))]
ParameterName = Annotated[str, AfterValidator(_parameter_name)]
Name = Annotated[str, AfterValidator(variable_name)]
Parameters = dict[ParameterName, Number]
Label = Annotated[str, AfterValidator(checked_label)]
GridChoice = Annotated[Placement, choice("centers", "nodes", centres="centers")]

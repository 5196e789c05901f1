"""The base of the typed settings, and their mistakes in plain words."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from koopx._errors import KoopxError, did_you_mean
from koopx._expressions.expression import real_constant
from koopx._expressions.foreign_syntax import colon_hint
from koopx._expressions.parser import quoted

Place = tuple[str | int, ...]


class Mistake(NamedTuple):
    place: Place
    message: str

    def __str__(self) -> str:
        path = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in self.place)
        return f"{path.lstrip('.')}: {self.message}" if path else self.message


class _Hint(str):
    """Stands in for the value of an unknown key, to carry advice to the report."""


class Settings(BaseModel):
    # Built on import and without reading source text: pydantic's building is not thread-safe.
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    #: The key whose value may stand for the whole.
    short_form: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, given: Any) -> Any:
        if callable(given) and "python" in cls.model_fields:
            return {"python": given}
        if cls.short_form and isinstance(given, str | int | float | complex):
            return {cls.short_form: given}
        if not isinstance(given, Mapping):
            return given
        fields = cls.model_fields
        return {
            key: value
            if key in fields
            else _Hint(
                _advise(str(key), [f for f in fields if f not in given] or list(fields), fields)
            )
            for key, value in given.items()
            if value is not None or key not in fields  # A key left empty takes its default.
        }

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        if cls.short_form and "type" in (definition := handler.resolve_ref_schema(schema)):
            definition["type"] = ["object", "string", "number"]
        return schema

    def plain(self, *only: str) -> dict[str, Any]:
        """Return the settings as they could be written in a config."""
        return self.model_dump(mode="json", exclude_none=True, include=set(only) or None)


def _advise(key: str, fields: list[str], known: Iterable[str]) -> str:
    if key[:1].isdigit():
        return "It may come from a decimal comma: write 0.15, not 0,15."
    if "density" in known and key in ("alpha", "points", "order"):
        return "It is also in 'density'. Give it only once."
    return did_you_mean(key, fields)


def whole_number(given: object) -> int:
    value = real_constant(given)
    if not value.is_integer():
        raise KoopxError(f"Expected a whole number, but {quoted(str(given))} is {value:g}.")
    return int(value)


def choice(*options: str, **synonyms: str) -> BeforeValidator:
    def choose(given: object) -> str:
        word = str(given).strip().casefold()
        if (word := synonyms.get(word, word)) not in options:
            raise KoopxError(f"'{given}' is not an option. {did_you_mean(word, options)}")
        return word

    return BeforeValidator(choose)


def within(low: float, high: float, remedy: str = "") -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if not low <= value <= high:
            raise KoopxError(
                f"{value:g} is outside the limits, {low:,} to {high:,}. {remedy}".strip()
            )
        return value

    return check


Number = Annotated[float, BeforeValidator(real_constant, json_schema_input_type=float | str)]
Whole = Annotated[int, BeforeValidator(whole_number, json_schema_input_type=int | str)]


def mistakes_in(error: ValidationError) -> Iterator[Mistake]:
    for detail in error.errors():
        place, given = tuple(part for part in detail["loc"] if part != "[key]"), detail["input"]
        if place[-1:] == ("expression",) or place[-2:] in (("map", "name"), ("measure", "name")):
            place = place[:-1]  # These are written in the short form.
        entry = colon_hint(place[-1], whole=False) if place else ""
        match detail["type"]:
            case _ if entry:
                if "[key]" in detail["loc"]:
                    continue  # Its missing value is reported too.
                message = entry
            case kind if (kind in ("model_type", "dict_type") or place[-1:] == ("map",)) and (
                hint := colon_hint(given, whole=True)
            ):
                message = hint
            case "extra_forbidden":
                message = f"Unknown key. {given}"
            case "missing":
                message = "This is missing. Add it."
            case "value_error":
                message = str(detail["ctx"]["error"])
            case "model_type" | "dict_type":
                message = f"Expected 'key: value' entries, but found {quoted(str(given))}."
            case "tuple_type" | "list_type":
                message = f"Expected a list, as in [a, b], but found {quoted(str(given))}."
            case "too_short":
                message = "This is empty. Give at least one entry."
            case _:
                message = f"{detail['msg']}, but found {quoted(str(given))}."
        yield Mistake(place, message)


_adapters: dict[int, tuple[Any, TypeAdapter[Any]]] = {}
_building = threading.RLock()


def adapter_for(kind: Any) -> TypeAdapter[Any]:
    with _building:
        if id(kind) not in _adapters:  # Annotated types need not be hashable.
            _adapters[id(kind)] = kind, TypeAdapter(kind)
    return _adapters[id(kind)][1]


def attempt(place: Place, check: Callable[[], object]) -> Iterator[Mistake]:
    try:
        check()
    except KoopxError as error:
        yield Mistake(place, str(error))


def refuse(mistakes: Iterable[Mistake]) -> None:
    if lines := [str(mistake) for mistake in mistakes]:
        raise KoopxError("\n".join(lines))


def validated(kind: Any, given: Any, argument: str) -> Any:
    """Read an argument of a Python function by the same rules as a config."""
    try:
        return adapter_for(kind).validate_python(given)
    except ValidationError as error:
        prefix = (argument,) if argument else ()
        lines = [str(Mistake((*prefix, *place), text)) for place, text in mistakes_in(error)]
        raise KoopxError("\n".join(lines)) from None

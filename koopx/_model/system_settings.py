"""Typed settings for the map, the grid and the observables."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from koopx._errors import KoopxError
from koopx._model import maps, observables
from koopx._model.expression import Expression, axis_of
from koopx._model.functions import UserFunction, existing_file
from koopx._model.grid import MAX_DIMENSION, Placement
from koopx._model.parser import normalize, parse
from koopx._model.steps import Linear, parse_step
from koopx._model.validation import Number, Settings, Whole, choice, folder_of, within
from koopx._model.variables import RESERVED_NAMES
from koopx._numerics.sizes import MAX_CELLS


def _function(given: Any, info: ValidationInfo) -> UserFunction:
    if callable(given):
        return UserFunction.wrap(given)
    return UserFunction.load(str(given), folder_of(info))


def _data_file(given: Any, info: ValidationInfo) -> observables.DataFile:
    return observables.DataFile(str(given), existing_file(str(given), folder_of(info)))


def _data(given: Any, info: ValidationInfo) -> observables.DataFile | observables.DataInMemory:
    in_memory = observables.DataInMemory.holds(given)
    return observables.DataInMemory(given) if in_memory else _data_file(given, info)


def _choice_as_text(given: Any) -> str:
    """A config gives text, and Python may give numbers and dates."""
    if given is None or np.ndim(given) or isinstance(given, dict | slice):
        raise KoopxError(f"Expected one number, word or date, but found {given}.")
    return str(getattr(given, "values", given))


def _step(text: str) -> str:
    parse_step(text)
    return text


def _unimodular(matrix: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
    within(1, MAX_DIMENSION, "That is the number of rows.")(len(matrix))
    return Linear(matrix).matrix


def _pair(given: Any) -> Any:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise KoopxError(f"Expected two numbers, as in [-0.5, 0.5], but found {given}.")
    return given


def _ascending(interval: tuple[float, float]) -> tuple[float, float]:
    low, high = interval
    if not low < high:
        raise KoopxError(
            f"[{low:g}, {high:g}] is {'empty' if low == high else 'reversed'}: the first number "
            "must be the smaller. To go round the circle, count on past the end, as in [3, 3.5]."
        )
    return interval


def _parameter_name(given: str) -> str:
    name = normalize(given)
    if name in RESERVED_NAMES or axis_of(name) is not None:
        raise KoopxError(f"'{name}' clashes with a dimension or variable of the stores. Rename it.")
    try:
        usable = name.isascii() or name.isidentifier()
        usable = usable and parse(name) == (name,) and len(name) <= 32
    except KoopxError:
        usable = False
    if not usable:
        raise KoopxError(
            f"'{given}' cannot name a parameter. Use up to 32 letters, digits and underscores, "
            "starting with a letter, and not the name of a function or of pi."
        )
    return name


def _label(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise KoopxError(f"{text!r} cannot be a name. Use visible characters on one line.")
    return text


def _one_of(settings: Settings, *keys: str) -> None:
    given = [key for key in keys if getattr(settings, key) is not None]
    if len(given) != 1:
        raise KoopxError(f"Give exactly one of {', '.join(keys)}; found {given or 'none'}.")


_by_name = PlainSerializer(lambda value: value.name)
Formula = Annotated[
    Expression,
    PlainValidator(Expression.parse, json_schema_input_type=str | float),
    PlainSerializer(lambda expression: expression.text),
]
Function = Annotated[UserFunction, PlainValidator(_function, json_schema_input_type=str), _by_name]
File = Annotated[
    observables.DataFile, PlainValidator(_data_file, json_schema_input_type=str), _by_name
]
Data = Annotated[
    observables.DataFile | observables.DataInMemory,
    PlainValidator(_data, json_schema_input_type=str),
    _by_name,
]
Selection = dict[
    str, Annotated[str, BeforeValidator(_choice_as_text, json_schema_input_type=str | float)]
]
Interval = Annotated[tuple[Number, Number], BeforeValidator(_pair), AfterValidator(_ascending)]
Bounds = tuple[Interval, ...] | None
Dimension = Annotated[Whole, AfterValidator(within(1, MAX_DIMENSION))]
Entry = Annotated[Whole, AfterValidator(within(-(10**6), 10**6))]
Size = Annotated[Whole, AfterValidator(within(1, MAX_CELLS, "Cell numbers stay under 2^31."))]
ParameterName = Annotated[str, AfterValidator(_parameter_name)]
Parameters = dict[ParameterName, Number]
Label = Annotated[str, AfterValidator(_label)]
Method = Annotated[Literal["auto", "matching"], choice("auto", "matching")]
GridChoice = Annotated[Placement, choice("centers", "nodes", centres="centers")]
LayoutChoice = Annotated[
    observables.Layout, choice("centers", "nodes", "closed", centres="centers")
]
Sampling = Annotated[Literal["point", "average"], choice("point", "average")]
Precision = Annotated[Literal["double", "single"], choice("double", "single")]


class MapSettings(Settings):
    """A map of the torus, in one of five forms. A name alone is short for {name: ...}."""

    name: Annotated[str, AfterValidator(maps.built_in_name)] | None = None
    """standard, cat, anzai, translation or abc."""
    steps: tuple[Annotated[str, AfterValidator(_step)], ...] | None = None
    """Shears, translations and signed permutations, applied in order."""
    matrix: Annotated[tuple[tuple[Entry, ...], ...], AfterValidator(_unimodular)] | None = None
    """An integer matrix of determinant 1 or -1."""
    formula: tuple[Formula, ...] | None = None
    """One expression for each new coordinate, in terms of the old ones."""
    python: Function | None = None
    """file.py:function, which takes arrays of coordinates and returns the new ones."""
    dimension: Dimension | None = None
    """The number of coordinates, where the steps or the function do not show it."""

    short_form = "name"

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        _one_of(self, "name", "steps", "matrix", "formula", "python")
        return self

    @model_serializer(mode="wrap")
    def _short_form(self, serialize: Any) -> Any:
        return self.name or serialize(self)

    def build(self, parameters: Collection[str]) -> maps.TorusMap:
        """Return the map, checked against the names of the parameters."""
        built = self.build_unchecked(parameters)
        if not 1 <= built.dimension <= MAX_DIMENSION:
            raise KoopxError(
                f"The map has {built.dimension} coordinates, but needs 1 to {MAX_DIMENSION}. "
                "For a Python function, give its 'dimension'."
            )
        if self.dimension not in (None, built.dimension):
            raise KoopxError(
                f"The map has {built.dimension} coordinate(s), but its dimension is given as "
                f"{self.dimension}. Correct one of them."
            )
        built.used_parameters(parameters)
        return built

    def build_unchecked(self, parameters: Collection[str]) -> maps.TorusMap:
        if self.name is not None:
            return maps.built_in(self.name, parameters)
        if self.matrix is not None:
            return maps.StepMap("matrix", len(self.matrix), (Linear(self.matrix),))
        if self.formula is not None:
            return maps.FormulaMap(self.formula)
        if self.python is not None:
            dimension = self.dimension or self.python.count_coordinates(parameters)
            return maps.PythonMap(self.python, dimension)
        steps = tuple(step for text in self.steps or () for step in parse_step(text))
        dimension = max([self.dimension or 0, *(step.dimension for step in steps)])
        return maps.StepMap("steps", dimension, steps)


class ObservableSettings(Settings):
    """A function on the torus. An expression alone is short for {expression: ...}."""

    expression: Formula | None = None
    """Real or complex, in x1 ... xm and the parameters."""
    python: Function | None = None
    """file.py:function, which takes arrays of coordinates and returns one array."""
    file: Data | None = None
    """Gridded data in netCDF, Zarr, .npy, .npz, .mat or a text table."""
    variable: str | None = None
    """The variable to read, if the file has several."""
    dims: tuple[str, ...] | None = None
    """The file's dimensions that are x1, x2, ..."""
    layout: LayoutChoice | None = None
    """Where data without coordinates lie. By default, as the experiment's grid."""
    sel: Selection | None = None
    """One value for each of the file's dimensions that is no axis, as in {level: 500}."""
    fill: Number | None = None
    """The value for missing data, which is otherwise refused."""

    short_form = "expression"

    @model_validator(mode="before")
    @classmethod
    def _array_alone(cls, given: Any) -> Any:
        return {"file": given} if observables.DataInMemory.holds(given) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        _one_of(self, "expression", "python", "file")
        reading = self.variable or self.dims or self.layout or self.sel or self.fill is not None
        if self.file is None and reading:
            raise KoopxError(
                "variable, dims, layout, sel and fill describe a file. Add one, or remove them."
            )
        return self

    @model_serializer(mode="wrap")
    def _short_form(self, serialize: Any) -> Any:
        return self.expression.text if self.expression else serialize(self)

    def build(self) -> observables.Observable:
        if self.file is not None:
            return observables.FileObservable(
                self.file, self.variable, self.dims, self.layout, self.sel or {}, self.fill
            )
        if self.python is not None:
            return observables.PythonObservable(self.python)
        assert self.expression is not None
        return observables.ExpressionObservable(self.expression)


Observables = Annotated[dict[Label, ObservableSettings], Field(min_length=1)]

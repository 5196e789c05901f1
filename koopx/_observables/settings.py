"""Observables, in each form that users can give them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, Self

from numpy.typing import NDArray
from pydantic import Field, model_serializer, model_validator

from koopx._arrays import Real
from koopx._errors import KoopxError, naming
from koopx._expressions.expression import Expression, used_by
from koopx._gridded.sources import (
    READING_VERSION,
    Data,
    DataFile,
    DataInMemory,
    FileOptions,
    reading,
)
from koopx._machine.imports import importing
from koopx._settings.fields import Formula, Function, Label, checked_label, require_one_of
from koopx._settings.validation import attempt, choice
from koopx._space.domain import Domain
from koopx._space.grid import Placement

#: Takes one array for each axis, as from ``numpy.ix_``, and returns values that broadcast to them.
Values = Callable[[Sequence[Real]], NDArray[Any]]
Sampling = Annotated[Literal["point", "average"], choice("point", "average")]
Precision = Annotated[Literal["double", "single"], choice("double", "single")]


class ObservableSettings(FileOptions):
    """A function on the state space. An expression alone is short for {expression: ...}."""

    expression: Formula | None = None
    """Real or complex, in x1 ... xm and the parameters."""
    python: Function | None = None
    """file.py:function, which takes arrays of coordinates and returns one array."""
    file: Data | None = None
    """A file of gridded data."""
    variable: str | None = None
    """The variable to read, if the file has several."""

    short_form = "expression"

    @model_validator(mode="before")
    @classmethod
    def _array_alone(cls, given: Any) -> Any:
        return {"file": given} if DataInMemory.holds(given) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        require_one_of(self, "expression", "python", "file")
        reading = self.variable or self.dims or self.layout or self.sel or self.fill is not None
        if self.file is None and reading:
            raise KoopxError(
                "variable, dims, layout, sel and fill describe a file. Add one, or remove them."
            )
        return self

    @model_serializer(mode="wrap")
    def _short_form(self, serialize: Any) -> Any:
        return self.expression.text if self.expression else serialize(self)

    def identity(self, names: Sequence[str]) -> Any:
        """Take the user's names of the coordinates."""
        if self.file:
            sel = sorted((self.sel or {}).items())
            reading = [self.variable, self.dims, self.layout, sel, self.fill, READING_VERSION]
            return {"file": self.file.digest, "reading": reading}
        return {"python": self.python.identity} if self.python else self.formula(names).identity

    def formula(self, names: Sequence[str]) -> Expression:
        assert self.expression is not None
        return self.expression.on_axes(names)

    def used_parameters(
        self, names: Sequence[str], dimension: int, parameters: Collection[str]
    ) -> frozenset[str]:
        if self.python:
            return self.python.used_parameters(dimension, parameters)
        return frozenset() if self.file else used_by([self.formula(names)], dimension, parameters)

    def bind(self, domain: Domain, placement: Placement, parameters: Mapping[str, float]) -> Values:
        if function := self.python:
            return lambda coordinates: function(coordinates, parameters, 1)[0]
        if not (file := self.file):
            return partial(self.formula(domain.names), parameters=parameters)
        with importing:  # Planning does without xarray.
            from koopx._gridded.field import read_field

        source = file.path if isinstance(file, DataFile) else file.array
        with reading([file]) if isinstance(file, DataFile) else naming(file.name):
            return read_field(source, self.variable, self, domain, placement)


def by_name(given: Any) -> Any:
    """One observable alone is named g. In a list, an expression is its own name."""
    if isinstance(given, list | tuple):
        names = [each.strip() if isinstance(each, str) else "" for each in given]
        usable = [name for name in names if not list(attempt((), partial(checked_label, name)))]
        return {
            name if usable.count(name) == 1 else f"g{number}": each
            for number, (name, each) in enumerate(zip(names, given, strict=True), 1)
        }
    alone = not isinstance(given, Mapping) or not {"file", "python"}.isdisjoint(given)
    return {"g": given} if alone else given


Observables = Annotated[dict[Label, ObservableSettings], Field(min_length=1)]

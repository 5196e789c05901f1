"""Typed settings for the observables."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_serializer, model_validator

from koopx._errors import KoopxError
from koopx._gridded.sources import Data, DataInMemory, FileOptions
from koopx._observables.forms import ComputedObservable, FileObservable, Observable
from koopx._settings.fields import Formula, Function, Label, require_one_of
from koopx._settings.validation import choice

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

    @property
    def sources(self) -> dict[str, str]:
        digests = {self.file.name: f"sha256:{self.file.digest}"} if self.file else {}
        return self.python.sources if self.python else digests

    def build(self, names: Sequence[str] = ()) -> Observable:
        if self.file is not None:
            return FileObservable(
                self.file, self.variable, self.dims, self.layout, self.sel or {}, self.fill
            )
        function = self.python or (self.expression and self.expression.on_axes(names))
        assert function is not None
        return ComputedObservable(function)


Observables = Annotated[dict[Label, ObservableSettings], Field(min_length=1)]

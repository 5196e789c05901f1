"""Observables, in each form that users can give them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._expressions.expression import Expression, used_by
from koopx._gridded.sources import DataFile, DataInMemory, Layout
from koopx._machine.imports import importing
from koopx._space.domain import Domain
from koopx._space.grid import Placement
from koopx._user_code.functions import UserFunction

#: Takes one array for each axis, as from ``numpy.ix_``, and returns values that broadcast to them.
Field = Callable[[Sequence[Real]], NDArray[Any]]


@dataclass(frozen=True)
class ComputedObservable:
    function: Expression | UserFunction

    @property
    def identity(self) -> Any:
        own = self.function.identity
        return own if isinstance(self.function, Expression) else {"python": own}

    def used_parameters(self, dimension: int, parameters: Collection[str]) -> frozenset[str]:
        if isinstance(self.function, Expression):
            return used_by([self.function], dimension, parameters)
        return self.function.used_parameters(dimension, parameters)

    def bind(self, domain: Domain, placement: Placement, parameters: Mapping[str, float]) -> Field:
        if isinstance(function := self.function, Expression):
            return lambda coordinates: function(coordinates, parameters)
        return lambda coordinates: function(coordinates, parameters, 1)[0]


@dataclass(frozen=True)
class FileObservable:
    file: DataFile | DataInMemory
    variable: str | None
    dims: tuple[str, ...] | None
    layout: Layout | None
    sel: Mapping[str, str]
    fill: float | None

    @property
    def identity(self) -> Any:
        reading = [self.variable, self.dims, self.layout, sorted(self.sel.items()), self.fill]
        return {"file": self.file.digest, "reading": reading}

    def used_parameters(self, dimension: int, parameters: Collection[str]) -> frozenset[str]:
        return frozenset()

    def bind(self, domain: Domain, placement: Placement, parameters: Mapping[str, float]) -> Field:
        with importing:  # Planning does without xarray.
            from koopx._gridded.field import read_field

        file = self.file
        with file.reading():
            return read_field(
                file.path if isinstance(file, DataFile) else file.array,
                *(self.variable, self.dims, self.layout, domain, placement),
                sel=self.sel,
                fill=self.fill,
            )


Observable = ComputedObservable | FileObservable

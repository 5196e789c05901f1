"""Observables, in each form that users can give them."""

import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._model.expression import Expression
from koopx._model.functions import UserFunction
from koopx._model.grid import Grid, Real
from koopx._model.maps import used_by

#: Takes one array for each axis, as from ``numpy.ix_``, and returns values that broadcast to them.
Field = Callable[[Sequence[Real]], NDArray[Any]]
#: Where data without coordinates lie; closed data have a point on both ends of each axis.
Layout = Literal["centers", "nodes", "closed"]


@dataclass(frozen=True)
class ExpressionObservable:
    expression: Expression

    @property
    def identity(self) -> Any:
        return self.expression.identity

    def used_parameters(self, dimension: int, parameters: Collection[str]) -> frozenset[str]:
        return used_by([self.expression], dimension, parameters)

    def bind(self, grid: Grid, parameters: Mapping[str, float]) -> Field:
        return lambda coordinates: self.expression(coordinates, parameters)


@dataclass(frozen=True)
class PythonObservable:
    function: UserFunction

    @property
    def identity(self) -> Any:
        return {"python": self.function.identity}

    def used_parameters(self, dimension: int, parameters: Collection[str]) -> frozenset[str]:
        return self.function.used_parameters(dimension, parameters)

    def bind(self, grid: Grid, parameters: Mapping[str, float]) -> Field:
        return lambda coordinates: self.function(coordinates, parameters, 1)[0]


@dataclass(frozen=True)
class DataFile:
    """A file or a Zarr folder, under the name that the user gave it."""

    name: str
    path: Path

    @cached_property
    def digest(self) -> str:
        files = sorted(self.path.rglob("*")) if self.path.is_dir() else [self.path]
        digest = hashlib.sha256()
        for file in filter(Path.is_file, files):
            with file.open("rb") as stream:
                digest.update(file.relative_to(self.path).as_posix().encode())
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        return digest.hexdigest()


@dataclass(frozen=True)
class FileObservable:
    file: DataFile
    variable: str | None
    dims: tuple[str, ...] | None
    layout: Layout | None

    @property
    def identity(self) -> Any:
        return {"file": self.file.digest, "reading": [self.variable, self.dims, self.layout]}

    def used_parameters(self, dimension: int, parameters: Collection[str]) -> frozenset[str]:
        return frozenset()

    def bind(self, grid: Grid, parameters: Mapping[str, float]) -> Field:
        from koopx._model.gridded import read_field  # Planning does without xarray.

        planned = self.file.digest
        try:
            field = read_field(self.file.path, self.variable, self.dims, self.layout, grid)
        except KoopxError as error:
            raise KoopxError(f"{self.file.name}: {error}") from None
        if DataFile(self.file.name, self.file.path).digest != planned:
            raise KoopxError(f"{self.file.name} changed during the run. Run again to use it.")
        return field


Observable = ExpressionObservable | PythonObservable | FileObservable

"""Observables, in each form that users can give them."""

import hashlib
import sys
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


@dataclass(frozen=True, eq=False)
class DataInMemory:
    """An ``xarray.DataArray`` in the place of a file."""

    array: Any

    @staticmethod
    def holds(given: Any) -> bool:
        xarray = sys.modules.get("xarray")  # Whoever has a DataArray has imported it.
        return isinstance(given, getattr(xarray, "DataArray", ()))

    @property
    def name(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.array.sizes.items())
        return f"<DataArray ({sizes}) {self.digest[:8]}>"

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for name, part in [("", self.array), *self.array.coords.items()]:
            values = part.values
            digest.update(repr([name, part.dims, values.shape, values.dtype, part.attrs]).encode())
            numeric = values.dtype.kind in "biufcmM"
            digest.update(values.tobytes() if numeric else repr(values.tolist()).encode())
        return digest.hexdigest()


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

    def bind(self, grid: Grid, parameters: Mapping[str, float]) -> Field:
        from koopx._gridded.field import read_field  # Planning does without xarray.

        file, planned = self.file, self.file.digest
        source = file.path if isinstance(file, DataFile) else file.array
        try:
            field = read_field(
                source, self.variable, self.dims, self.layout, grid, sel=self.sel, fill=self.fill
            )
        except KoopxError as error:
            raise KoopxError(f"{file.name}: {error}") from None
        if isinstance(file, DataFile) and DataFile(file.name, file.path).digest != planned:
            raise KoopxError(f"{file.name} changed during the run. Run again to use it.")
        return field


Observable = ExpressionObservable | PythonObservable | FileObservable

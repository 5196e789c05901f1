"""Where gridded data come from, and the settings that name them. Planning imports this."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from koopx._errors import KoopxError
from koopx._settings.fields import by_name
from koopx._settings.validation import Number, Settings, choice
from koopx._user_code.functions import existing_file

#: Where data without coordinates lie; closed data have a point on both ends of each axis.
Layout = Literal["centers", "nodes", "closed"]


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

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name the file in errors, and make sure that it is still the one that was planned with."""
        planned = self.digest
        with _naming(self.name):
            yield
        if DataFile(self.name, self.path).digest != planned:
            raise KoopxError(f"{self.name} changed during the run. Run again to use it.")


@dataclass(frozen=True, eq=False)
class DataInMemory:
    """An ``xarray.DataArray`` in the place of a file."""

    array: Any

    def reading(self) -> AbstractContextManager[None]:
        return _naming(self.name)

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
            if part.chunks is not None:  # It may not be computed yet.
                digest.update(repr([name, part.dims, part.data.name, part.attrs]).encode())
                continue
            values = part.values
            digest.update(repr([name, part.dims, values.shape, values.dtype, part.attrs]).encode())
            numeric = values.dtype.kind in "biufcmM"
            digest.update(values.tobytes() if numeric else repr(values.tolist()).encode())
        return digest.hexdigest()


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except KoopxError as error:
        raise KoopxError(f"{name}: {error}") from None


def _data_file(given: Any, info: ValidationInfo) -> DataFile:
    if not isinstance(given, str | PathLike):
        raise KoopxError(
            f"Expected the name of a file, but found a {type(given).__name__}. Save the data "
            "first, as with .to_netcdf('run.nc')."
        )
    return DataFile(str(given), existing_file(str(given), info.context or Path()))


def _data(given: Any, info: ValidationInfo) -> DataFile | DataInMemory:
    in_memory = DataInMemory.holds(given)
    return DataInMemory(given) if in_memory else _data_file(given, info)


def _choice_as_text(given: Any) -> str:
    """A config gives text, and Python may give numbers and dates."""
    if given is None or np.ndim(given) or isinstance(given, dict | slice):
        raise KoopxError(f"Expected one number, word or date, but found {given}.")
    return str(getattr(given, "values", given))


File = Annotated[DataFile, PlainValidator(_data_file, json_schema_input_type=str), by_name]
Data = Annotated[
    DataFile | DataInMemory, PlainValidator(_data, json_schema_input_type=str), by_name
]
Selection = dict[
    str, Annotated[str, BeforeValidator(_choice_as_text, json_schema_input_type=str | float)]
]
LayoutChoice = Annotated[Layout, choice("centers", "nodes", "closed", centres="centers")]


class FileOptions(Settings):
    """How a file of gridded data is read."""

    dims: tuple[str, ...] | None = None
    """The file's dimensions that are x1, x2, ..."""
    layout: LayoutChoice | None = None
    """Where data without coordinates lie."""
    sel: Selection | None = None
    """One value for each of the file's dimensions that is no axis, as in {level: 500}."""
    fill: Number | None = None
    """The value for missing data, which is otherwise refused."""

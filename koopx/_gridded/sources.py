"""Where gridded data come from, and the settings that name them. Planning imports this."""

import hashlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo

from koopx._disk.digests import digest_of
from koopx._errors import KoopxError, naming
from koopx._settings.fields import by_name
from koopx._settings.validation import Number, Settings, choice
from koopx._user_code.functions import existing_file

#: Where data without coordinates lie; closed data have a point on both ends of each axis.
Layout = Literal["centers", "nodes", "closed"]

#: Raise it when gridded data are read differently. That reruns only the stages that read them.
READING_VERSION = 2


@dataclass(frozen=True)
class DataFile:
    """A file or a Zarr folder, under the name that the user gave it."""

    name: str
    path: Path

    @cached_property
    def digest(self) -> str:
        return digest_of(self.path)


@contextmanager
def reading(files: Sequence[DataFile], named: bool = True) -> Iterator[None]:
    """Name the files in errors, and make sure that they are still those that were planned with."""
    planned = [file.digest for file in files]
    with naming(", ".join(file.name for file in files)) if named else nullcontext():
        yield
    for file, digest in zip(files, planned, strict=True):
        if digest_of(file.path) != digest:
            raise KoopxError(f"{file.name} changed during the run. Run again to use it.")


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
            if part.chunks is not None:  # It may not be computed yet.
                digest.update(repr([name, part.dims, part.data.name, part.attrs]).encode())
                continue
            values = part.values
            digest.update(repr([name, part.dims, values.shape, values.dtype, part.attrs]).encode())
            numeric = values.dtype.kind in "biufcmM"
            digest.update(values.tobytes() if numeric else repr(values.tolist()).encode())
        return digest.hexdigest()


def _data_file(given: Any, info: ValidationInfo) -> DataFile:
    if not isinstance(given, str | PathLike):
        raise KoopxError(
            f"Expected the name of a file, but found a {type(given).__name__}. Save the data "
            "first, as with .to_netcdf('run.nc')."
        )
    return DataFile(str(given), existing_file(str(given), info.context or Path()))


def data_files(given: Any, info: ValidationInfo) -> tuple[DataFile, ...]:
    listed = given if isinstance(given, list | tuple) and given else [given]
    return tuple(_data_file(each, info) for each in listed)


def _data(given: Any, info: ValidationInfo) -> DataFile | DataInMemory:
    in_memory = DataInMemory.holds(given)
    return DataInMemory(given) if in_memory else _data_file(given, info)


def _choice_as_text(given: Any) -> str:
    """A config gives text, and Python may give numbers and dates."""
    if given is None or np.ndim(given) or isinstance(given, dict | slice):
        raise KoopxError(f"Expected one number, word or date, but found {given}.")
    return str(getattr(given, "values", given))


Files = Annotated[
    tuple[DataFile, ...],
    PlainValidator(data_files, json_schema_input_type=str | list[str]),
    PlainSerializer(lambda files: [file.name for file in files] if files[1:] else files[0].name),
]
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

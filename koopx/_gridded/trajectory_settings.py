"""Typed settings for a recorded trajectory. Planning imports this."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, model_validator

from koopx._errors import KoopxError
from koopx._gridded.sources import DataFile, Selection, data_files
from koopx._settings.validation import Settings, choice

_IN_MEMORY = "<in memory>"


@dataclass(frozen=True, eq=False)
class Recording:
    """An array, a table or a dataset, in the place of a file."""

    data: Any

    @staticmethod
    def holds(given: Any) -> bool:
        if isinstance(given, list | tuple):
            return bool(given) and not isinstance(given[0], str | PathLike)
        return not isinstance(given, np.generic) and (
            hasattr(given, "shape") or hasattr(given, "data_vars")
        )


def _source(given: Any, info: ValidationInfo) -> tuple[DataFile, ...] | Recording:
    if isinstance(given, str) and given == _IN_MEMORY:
        raise KoopxError("The data were given in Python. Save them, and name the file here.")
    return Recording(given) if Recording.holds(given) else data_files(given, info)


def _source_name(source: tuple[DataFile, ...] | Recording) -> str | list[str]:
    if isinstance(source, Recording):
        return _IN_MEMORY
    return [file.name for file in source] if source[1:] else source[0].name


class TrajectorySettings(Settings):
    """A record of a stationary system, at even steps. A file alone is short for {file: ...}."""

    file: Annotated[
        tuple[DataFile, ...] | Recording,
        PlainValidator(_source, json_schema_input_type=str | list[str]),
        PlainSerializer(_source_name),
    ]
    """A file, or several that hold different variables or different runs."""
    time: str | None = None
    """The dimension or column of time, where its name does not tell."""
    time_axis: Annotated[Literal["first", "last"], choice("first", "last")] | None = None
    """Where time runs in arrays whose axes have no names. By default the times' length tells."""
    runs: str | None = None
    """A dimension or column of independent runs."""
    time_unit: str | None = None
    """The unit of time, where times are dates. By default seconds."""
    sel: Selection | None = None
    """One value for each dimension that is not wanted, as in {level: 500}."""

    short_form = "file"

    @model_validator(mode="before")
    @classmethod
    def _data_alone(cls, given: Any) -> Any:
        is_data = Recording.holds(given) or isinstance(given, PathLike | list | tuple)
        return {"file": given} if is_data else given

    @property
    def files(self) -> tuple[DataFile, ...]:
        return () if isinstance(self.file, Recording) else self.file

    @property
    def name(self) -> str:
        return ", ".join(file.name for file in self.files) or "the trajectory"


def is_trajectory(given: Any) -> bool:
    """Tell whether the first argument of a Python function is a record, and no map or flow."""
    if Recording.holds(given) or isinstance(given, PathLike):
        return True
    if isinstance(given, Mapping):
        return "file" in given and {"velocity", "streamfunction"}.isdisjoint(given)
    return (
        isinstance(given, str)
        and "." in given.rpartition("/")[2]
        and "(" not in given
        and ":" not in given[2:]
    )

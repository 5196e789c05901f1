"""Where the stages of one point find their inputs and leave their fields: in memory, or in Zarr."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

    from koopx._estimators.estimate import Canvas

#: A slice for each dim of a field.
Window = tuple[slice, ...]


class Stage(NamedTuple):
    """A step whose result can be kept. Its name is that of one of the workflow's four rules."""

    name: str
    #: Those that it depends on.
    parameters: Collection[str]
    inputs: tuple["Stage", ...] = ()
    #: Those that it evaluates itself.
    observables: tuple[str, ...] = ()

    def chain(self) -> list["Stage"]:
        return [*(stage for each in self.inputs for stage in each.chain()), self]


class Workspace(ABC):
    threads: int
    scheduler: Any
    #: Takes the projections.
    canvas: "Canvas"

    @abstractmethod
    def result(self, stage: Stage) -> "xr.Dataset":
        """Return that of an earlier stage."""

    @abstractmethod
    def samples(self, stage: Stage, name: str) -> NDArray[Any]:
        """Return one observable of an earlier stage, which is all that has to be in memory."""

    @abstractmethod
    def room_for_samples(self, count: int, dtype: np.dtype[Any]) -> Callable[[int], Any]:
        """Return, by an observable's number, what takes slabs of its values as an array does."""

    @abstractmethod
    def put_projection(self, index: int, band: int, window: Window, values: NDArray[Any]) -> None:
        """Take one chunk of a projection that may be too large for the canvas."""

    @abstractmethod
    def step(self, doing: str, total: int = 0, share: float = 0) -> Callable[[int], None]:
        """Begin a share of the point's work. Return what takes each further part of its total."""

    def store(self, stage: Stage) -> Path | None:
        """Return where a cluster's workers find an earlier result."""
        return None

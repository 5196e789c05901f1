"""What every estimator gives, and the one loop that collects it."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._labels.datasets import space_coordinates, variable
from koopx._space.grid import Grid
from koopx._spectra.summary import Masses

#: For an observable and a band, by their numbers, lends an array of a type to be filled.
Canvas = Callable[[int, int, np.dtype[Any]], AbstractContextManager[NDArray[Any]]]


class Estimate(NamedTuple):
    masses: Masses
    dtype: np.dtype[Any]
    #: Fills an array with the projection on a band, by its number.
    project: Callable[[int, NDArray[Any]], None]


def collect(
    estimate: Callable[[str], Estimate], names: Iterable[str], canvas: Canvas
) -> dict[str, Masses]:
    """Only one observable, and then only one of its projections, has to be in memory."""
    masses = {}
    for index, name in enumerate(names):
        masses[name], dtype, project = estimate(name)
        for band in range(masses[name].band_mass.size):
            with canvas(index, band, dtype) as projection:
                project(band, projection)
            del projection
        del project
    return masses


class InMemory:
    """A canvas that keeps all the projections."""

    def __init__(self, observables: int, bands: int, grid: Grid) -> None:
        self.grid, self.shape = grid, (observables, bands, *grid.shape)
        self.values: NDArray[Any] | None = None

    def __call__(self, index: int, band: int, dtype: np.dtype[Any]) -> nullcontext[NDArray[Any]]:
        self.values = np.empty(self.shape, dtype) if self.values is None else self.values
        return nullcontext(self.values[index, band])

    def added_to(self, result: xr.Dataset) -> xr.Dataset:
        if self.values is None:
            return result
        projection = variable("projection", self.values, self.grid)
        return result.assign(projection=projection).assign_coords(space_coordinates(self.grid))

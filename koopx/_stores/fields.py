"""One observable of a samples store, read slab by slab."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopx._machine.threads import spans
from koopx._space.grid import Grid
from koopx._stores.reading import blaming, open_store


class StoredField:
    """It holds no data, so it is cheap to send to a worker."""

    def __init__(self, store: Path, name: str, grid: Grid) -> None:
        self.store, self.grid = store.absolute(), grid
        dataset = open_store(store, without=grid.dims)
        self.attrs = dataset.attrs
        self.index = dataset["observable"].values.tolist().index(name)
        stored = dataset["samples"].dtype
        real = name in self.attrs["real_observables"]
        self.dtype = np.finfo(stored).dtype if real else stored

    def slabs(self, chunks: int = 1) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield the number of a slab's first cell, and its values."""
        samples = open_store(self.store, without=[*self.grid.dims, "observable"]).samples.variable
        row = self.grid.cells // self.grid.n
        for rows in spans(self.grid.n, chunks * self.grid.slab_shape[0]):
            with blaming(self.store):
                values = samples[self.index, rows].values.reshape(-1)
            yield rows.start * row, values.real if self.dtype.kind == "f" else values

    def load(self) -> NDArray[Any]:
        field = np.empty(self.grid.cells, self.dtype)
        for first, values in self.slabs():
            field[first : first + values.size] = values
        return field

"""One observable of a samples store, read slab by slab."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopx._machine.threads import spans
from koopx._space.grid import Grid
from koopx._stores.chunks import slab_index
from koopx._stores.reading import arrays_of, blaming, load


class StoredField:
    """It holds no data, so it is cheap to send to a worker."""

    def __init__(self, store: Path, name: str, grid: Grid) -> None:
        self.store, self.grid = store.absolute(), grid
        self.array = arrays_of(self.store)["samples"]
        labels = load(store, without=["samples", *grid.dims])
        self.attrs, self.index = labels.attrs, labels["observable"].values.tolist().index(name)
        real = name in self.attrs["real_observables"]
        self.dtype = np.finfo(self.array.dtype).dtype if real else self.array.dtype

    def slabs(self, chunks: int) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield the number of a slab's first cell, and the values of so many chunks."""
        for rows in spans(self.grid.n, chunks * self.grid.slab_shape[0]):
            yield rows.start * (self.grid.cells // self.grid.n), self._rows(rows)

    def load(self) -> NDArray[Any]:
        return self._rows(slice(0, self.grid.n))

    def _rows(self, rows: slice) -> NDArray[Any]:
        values = np.empty((rows.stop - rows.start, *self.grid.shape[1:]), self.dtype)
        height = self.grid.slab_shape[0]
        with blaming(self.store):
            for slab, span in enumerate(spans(len(values), height), rows.start // height):
                self.array.read(slab_index([self.index], slab, self.grid), values[span])
        return values.reshape(-1)

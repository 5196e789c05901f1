"""Writing Zarr stores that plain xarray opens."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._labels.variables import VARIABLES
from koopx._machine.threads import spans
from koopx._space.grid import SLAB_CELLS, Grid
from koopx._stores import layout, receipts
from koopx._stores.chunks import ChunkedArray, slab_index


@dataclass(frozen=True)
class FieldWriter:
    """Fills one field of a variable, whole slabs at a time."""

    array: ChunkedArray
    grid: Grid
    index: tuple[int, ...] = ()

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype

    def at(self, *index: int) -> Self:
        return replace(self, index=index)

    def __setitem__(self, rows: slice, values: NDArray[Any]) -> None:
        height = self.grid.slab_shape[0]
        for number, span in enumerate(spans(len(values), height), (rows.start or 0) // height):
            self.array.write(slab_index(self.index, number, self.grid), values[span])

    def put(self, window: Sequence[slice], values: NDArray[Any]) -> None:
        """Write the one chunk that the window spans."""
        own = (span.start // size for span, size in zip(window, self.grid.slab_shape, strict=True))
        self.array.write((*self.index, *own), values)

    def adopt(self, chunk: Path, own: Sequence[int]) -> None:
        """Take a chunk of another store, without a copy where the file system allows."""
        path = self.array.path((*self.index, *own))
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(chunk, path)
        except OSError:
            shutil.copyfile(chunk, path)


class StoreWriter:
    def __init__(self, folder: Path, grid: Grid) -> None:
        self.folder = folder
        self.grid = grid
        self.attrs: dict[str, Any] = {}
        self.arrays: dict[str, Any] = {}

    def add(self, dataset: xr.Dataset) -> None:
        """Write a dataset that is in memory, with its attributes. Call it once."""
        for name, variable in dataset.variables.items():
            dims = [str(dim) for dim in variable.dims]
            array = self._create(str(name), dims, variable.shape, variable.dtype, variable.attrs)
            for index, part in array.pieces(variable.shape):
                array.write(index, variable.values[part])
        others = " ".join(str(name) for name in dataset.coords if name not in dataset.dims)
        self.attrs = dataset.attrs | ({"coordinates": others} if others else {})

    def finish(self) -> None:
        """Zarr would list the folders to consolidate, and so depend on the locale and on case."""
        arrays = dict(sorted(self.arrays.items()))
        listing = {"kind": "inline", "must_understand": False, "metadata": arrays}
        root = {"zarr_format": 3, "node_type": "group", "attributes": self.attrs}
        text = json.dumps(root | {"consolidated_metadata": listing}, indent=2)
        (self.folder / "zarr.json").write_text(text, encoding="ascii")

    def add_fields(self, name: str, sizes: Mapping[Any, int], dtype: Any) -> "FieldWriter":
        """Create a real or complex variable over the grid, with leading dimensions."""
        dims, shape = [*sizes, *self.grid.dims], (*sizes.values(), *self.grid.shape)
        array = self._create(name, dims, shape, np.dtype(dtype), VARIABLES[name].attrs)
        return FieldWriter(array, self.grid)

    def _create(
        self,
        name: str,
        dims: Sequence[str],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        attrs: Mapping[str, Any],
    ) -> ChunkedArray:
        folder = self.folder / layout.on_disk(name)
        namesakes = [other for other in self.arrays if other.casefold() == name.casefold()]
        if len(namesakes) > 1 and folder.exists():
            raise KoopxError(f"This disk ignores case in {[*namesakes, name]}. Rename a parameter.")
        # Where case is ignored K and k share a folder, so their chunks get different names.
        flat_keys, sizes = _yields_to_another(name, namesakes), dict(zip(dims, shape, strict=True))
        array = ChunkedArray.describe(
            folder, sizes, self._chunks(dims, shape), dtype, attrs, flat_keys
        )
        folder.mkdir(exist_ok=True)
        (folder / "zarr.json").write_text(json.dumps(array.metadata), encoding="ascii")
        self.arrays[name] = array.metadata
        return array

    def _chunks(self, dims: Sequence[str], shape: tuple[int, ...]) -> tuple[int, ...]:
        """Cut fields into slabs, and fill other chunks from the last dimension backwards."""
        if list(dims[-self.grid.dimension :]) == self.grid.dims:
            return (1,) * (len(dims) - self.grid.dimension) + self.grid.slab_shape
        room, chunks = SLAB_CELLS, list[int]()
        for size in reversed(shape):
            pieces = -(-size // room)
            chunks.insert(0, -(-size // pieces) if size else 1)
            room = max(1, room // chunks[0])
        return tuple(chunks)


def _yields_to_another(name: str, namesakes: Sequence[str]) -> bool:
    """koopx's own variables keep the usual names for their chunks, whichever is written first."""
    own = name in VARIABLES
    return not own and (bool(namesakes) or name.casefold() in VARIABLES)


@contextmanager
def new_store(order: receipts.Order, grid: Grid) -> Iterator[StoreWriter]:
    with receipts.fulfilling(order) as draft:
        yield (store := StoreWriter(draft, grid))
        store.finish()

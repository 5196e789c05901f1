"""The part of Zarr 3 that koopx writes: plain chunks, each ending in its checksum.

Jobs read and write these directly. Zarr's own route copies each chunk twice, and spends
milliseconds of Python on each of a store's many small arrays, during which other jobs wait.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Self

import google_crc32c
import numpy as np
from numcodecs import Blosc, VLenUTF8
from numpy.typing import NDArray

from koopx._machine.threads import spans
from koopx._space.grid import Grid

CHECKSUM_BYTES = 4
#: Reserving a large file's blocks at once takes a third off the time to write it.
_WORTH_RESERVING = 2**20
#: Cell numbers pack well. Floats do not: packing gains 5% and triples the time to write.
_PACKED = np.dtype(np.int32)
_BLOSC = {"typesize": 4, "cname": "lz4", "clevel": 1, "shuffle": "shuffle", "blocksize": 0}


@dataclass(frozen=True)
class ChunkedArray:
    folder: Path
    #: The contents of its zarr.json.
    metadata: Mapping[str, Any]

    @classmethod
    def describe(
        cls,
        folder: Path,
        sizes: Mapping[str, int],
        chunks: Sequence[int],
        dtype: np.dtype[Any],
        attrs: Mapping[str, Any],
        flat_keys: bool,
    ) -> Self:
        """``flat_keys`` names the chunks 0.0 in place of c/0/0."""
        is_text = dtype.kind in "OUT"
        codecs: list[dict[str, Any]] = [
            {"name": "vlen-utf8", "configuration": {}}
            if is_text
            else {"name": "bytes", "configuration": {"endian": "little"}},
            *[{"name": "blosc", "configuration": _BLOSC}] * (dtype == _PACKED),
            {"name": "crc32c"},
        ]
        keys = ("v2", ".") if flat_keys else ("default", "/")
        metadata = {
            "shape": list(sizes.values()),
            "data_type": "string" if is_text else dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
            "chunk_key_encoding": {"name": keys[0], "configuration": {"separator": keys[1]}},
            "fill_value": ""
            if is_text
            else [0.0, 0.0]
            if dtype.kind == "c"
            else dtype.type(0).item(),
            "codecs": codecs,
            "attributes": dict(attrs),
            **({"dimension_names": list(sizes)} if sizes else {}),
            "zarr_format": 3,
            "node_type": "array",
            "storage_transformers": [],
        }
        return cls(folder, metadata)

    @property
    def dims(self) -> list[str]:
        return list(self.metadata.get("dimension_names") or ())

    @property
    def chunks(self) -> tuple[int, ...]:
        return tuple(self.metadata["chunk_grid"]["configuration"]["chunk_shape"])

    @property
    def dtype(self) -> np.dtype[Any]:
        name = self.metadata["data_type"]
        return np.dtype(object) if name == "string" else np.dtype(name).newbyteorder("<")

    def path(self, index: Sequence[int]) -> Path:
        if self.metadata["chunk_key_encoding"]["name"] == "v2":
            return self.folder / (".".join(map(str, index)) or "0")
        return self.folder.joinpath("c", *map(str, index))

    def pieces(self, shape: Sequence[int]) -> Iterator[tuple[tuple[int, ...], tuple[Any, ...]]]:
        """Yield each chunk's index, and the part of an array of that shape that it holds."""
        for cut in product(
            *(enumerate(spans(*sizes)) for sizes in zip(shape, self.chunks, strict=True))
        ):
            yield tuple(number for number, _ in cut), (*(span for _, span in cut), ...)

    def write(self, index: Sequence[int], values: NDArray[Any]) -> None:
        """Chunks at the edge have the full size too, and none is left out, however empty."""
        if values.size < prod(self.chunks):
            whole = np.full(self.chunks, "" if self.dtype.kind == "O" else 0, self.dtype)
            whole[_corner(values, self.chunks)] = values
            values = whole
        flat = np.ascontiguousarray(values, self.dtype).reshape(-1)
        if self.dtype.kind == "O":
            flat = np.frombuffer(VLenUTF8().encode(flat), np.uint8)
        elif self.dtype == _PACKED:
            flat = np.frombuffer(Blosc("lz4", 1, Blosc.SHUFFLE).encode(flat), np.uint8)
        data, path = flat.view(np.uint8), self.path(index)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as stream:
            if data.size > _WORTH_RESERVING:
                with suppress(AttributeError, OSError):  # Not every system can.
                    os.posix_fallocate(stream.fileno(), 0, data.size + CHECKSUM_BYTES)
            stream.write(data.data)
            stream.write(_checksum(data))

    def read(self, index: Sequence[int], out: NDArray[Any]) -> None:
        """Fill ``out`` with as much of a chunk as it has room for."""
        plain = self.dtype.kind != "O" and self.dtype != _PACKED
        direct = (
            plain
            and out.size == prod(self.chunks)
            and out.dtype == self.dtype
            and out.flags.c_contiguous
        )
        with (path := self.path(index)).open("rb") as stream:
            size = max(path.stat().st_size - CHECKSUM_BYTES, 0)
            data = out.reshape(-1).view(np.uint8) if direct else np.empty(size, np.uint8)
            if stream.readinto(data.data) != size or stream.read() != _checksum(data):
                raise ValueError(
                    f"the chunk {path.relative_to(self.folder.parent)} fails its checksum"
                )
        if direct:
            return
        if self.dtype.kind == "O":
            values = VLenUTF8().decode(data)
        else:
            values = np.frombuffer(data if plain else Blosc().decode(data), self.dtype)
        values = values.reshape(self.chunks)[_corner(out, self.chunks)].reshape(out.shape)
        out[...] = values.real if out.dtype.kind == "f" else values

    def load(self, rows: slice | None = None) -> NDArray[Any]:
        """Read the whole, or only the chunks that hold some rows of a vector."""
        first = rows.start // self.chunks[0] if rows else 0
        origin = first * self.chunks[0] if rows else 0
        values = np.empty(rows.stop - origin if rows else self.metadata["shape"], self.dtype)
        for index, part in self.pieces(values.shape):
            self.read([first + number for number in index], values[part])
        return values[rows.start - origin :] if rows else values


def _corner(part: NDArray[Any], chunks: tuple[int, ...]) -> tuple[Any, ...]:
    """The part may lack leading dimensions, along which the chunk has one entry."""
    return (*[slice(1)] * (len(chunks) - part.ndim), *map(slice, part.shape), ...)


def _checksum(data: NDArray[np.uint8]) -> bytes:
    return bytes(google_crc32c.value(data).to_bytes(CHECKSUM_BYTES, "little"))


def slab_index(field: Sequence[int], slab: int, grid: Grid) -> tuple[int, ...]:
    return (*field, slab, *[0] * (grid.dimension - 1))

"""One observable along a trajectory, read in blocks of space that each hold all times."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._expressions.expression import Expression
from koopx._gridded.arrangement import TIME
from koopx._gridded.formats import HDF5
from koopx._gridded.trajectory import Trajectory
from koopx._machine.threads import run_each, spans

#: The values in one block, unless a single point has more.
BLOCK_VALUES = 2**22
#: A file is copied first if reading it in blocks would decode each value more often than this.
_MOST_REREADS = 3

#: A slice for each dim of space.
Block = tuple[slice, ...]


@dataclass(frozen=True)
class Series:
    trajectory: Trajectory
    name: str
    expression: Expression
    parameters: Mapping[str, float]
    #: Of its blocks, if that is not left to its storage.
    shape: tuple[int, ...] = ()
    #: A copy whose chunks suit the blocks.
    copy: Path | None = None

    @cached_property
    def used(self) -> dict[str, str]:
        return self.trajectory.used_by(self.expression, list(self.parameters))

    @cached_property
    def space(self) -> dict[str, int]:
        """The sizes of its dims other than time. That of the runs comes first."""
        each = sorted((self.trajectory.sizes[name] for name in self.used.values()), key=len)
        sizes = {dim: size for own in reversed(each) for dim, size in own.items() if dim != TIME}
        return dict(
            sorted(sizes.items(), key=lambda item: item[0] != self.trajectory.settings.runs)
        )

    @property
    def length(self) -> int:
        return len(self.trajectory.span)

    @property
    def points(self) -> int:
        return prod(self.space.values())

    @cached_property
    def block_shape(self) -> tuple[int, ...]:
        if self.shape:
            return self.shape
        stored = [self._stored.get(dim, 1) for dim in self.space]
        fits = prod(stored) * self.length <= 2 * BLOCK_VALUES
        return _grown(
            stored if fits else [1] * len(stored),
            [*self.space.values()],
            BLOCK_VALUES // self.length,
        )

    @property
    def blocks(self) -> list[Block]:
        return list(product(*map(spans, self.space.values(), self.block_shape)))

    def read(self, block: Block) -> NDArray[Any]:
        """Return floats by (time, point), with NaN where data are missing."""
        if self.copy is None:
            values = self._evaluated(slice(0, self.length), block)
        else:
            with HDF5, h5py.File(self.copy, "r", locking=False) as file:
                values = file["values"][:, *block]
        return values.reshape(self.length, -1)

    def place(self, block: Block, time: int, point: int) -> str:
        """Take indices within a block."""
        trajectory, index = (
            self.trajectory,
            np.unravel_index(point, [s.stop - s.start for s in block]) if block else (),
        )
        parts = [trajectory.times.describe(trajectory.span[time])]
        for dim, span, own in zip(self.space, block, index, strict=True):
            labels = trajectory.kept.get(dim)
            label = (
                labels.values[span.start + own]
                if labels is not None and labels.dims == (dim,)
                else span.start + own
            )
            parts.append(f"{dim} = {label:.6g}" if isinstance(label, float) else f"{dim} = {label}")
        return ", ".join(parts)

    @contextmanager
    def staged(self, threads: int) -> Iterator[Self]:
        """Copy data that are stored as snapshots, or each block would decode all of them."""
        stored = [self._stored.get(dim, 1) for dim in self.space]
        if (
            prod(max(s / b, 1) for s, b in zip(stored, self.block_shape, strict=True))
            <= _MOST_REREADS
        ):
            yield self
            return
        shape = [self.length, *self.space.values()]
        tile = _grown([self._stored.get(TIME, 1), *stored], shape, BLOCK_VALUES)
        dtype = self._evaluated(slice(0, 1), (slice(0, 1),) * len(stored)).dtype
        try:
            with TemporaryDirectory(prefix="koopx-") as folder:
                with h5py.File(path := Path(folder) / "copy.h5", "w", rdcc_nbytes=0) as file:
                    copy = file.create_dataset(
                        "values",
                        shape,
                        dtype,
                        chunks=(tile[0], *self.block_shape),
                        fill_time="never",
                    )

                    def write(window: Block) -> None:
                        values = self._evaluated(window[0], window[1:])
                        with HDF5:
                            copy[window] = values

                    run_each(write, product(*map(spans, shape, tile)), threads)
                yield replace(self, copy=path)
        except OSError as error:
            raise KoopxError(
                f"'{self.name}' is stored in chunks of time, so koopx copies it to a temporary "
                f"folder, which failed ({error}). Set TMPDIR to a disk with room for it."
            ) from error

    @cached_property
    def _stored(self) -> Mapping[str, int]:
        """The extent of one chunk of its largest variable."""
        sizes = self.trajectory.sizes
        largest = max(self.used.values(), key=lambda name: prod(sizes[name].values()))
        return {
            dim: min(size, sizes[largest][dim])
            for dim, size in self.trajectory.chunks[largest].items()
        }

    def _evaluated(self, times: slice, block: Block) -> NDArray[Any]:
        span = self.trajectory.span[times]
        window = {TIME: slice(span.start, span.stop), **dict(zip(self.space, block, strict=True))}
        arrays = self.trajectory.values(self.used, window)
        if len(self.expression.program) > 1:  # Arithmetic must not round in single precision.
            arrays = {
                name: each.astype(np.result_type(each, float), copy=False)
                for name, each in arrays.items()
            }
        values = self.expression([], {**arrays, **self.parameters})
        return np.broadcast_to(values, [each.stop - each.start for each in window.values()])


def _grown(unit: list[int], whole: list[int], most: int) -> tuple[int, ...]:
    """Return a multiple of a shape that has up to so many entries, filled from the last axis."""
    shape = [min(pair) for pair in zip(unit, whole, strict=True)]
    for axis in reversed(range(len(shape))):
        shape[axis] = min(shape[axis] * max(most // prod(shape), 1), whole[axis])
    return tuple(shape)

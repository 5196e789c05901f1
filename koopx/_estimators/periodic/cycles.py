"""Splitting a permutation into cycles, and grouping cycles by length."""

from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Cells, Integers
from koopx._errors import KoopxError
from koopx._estimators.periodic import cycles_loops as loops
from koopx._machine.threads import run_each, spans

#: Each thread reserves a whole tape, though together they touch only one. This bounds the reserve.
_MOST_TAPE_CELLS = 2**28
#: Fewer are traced before another thread has started.
_CELLS_FOR_THREAD = 2**18


class Groups(NamedTuple):
    """Runs of consecutive cycles with one length."""

    lengths: Integers
    counts: Integers

    @classmethod
    def of(cls, length: NDArray[np.integer]) -> Self:
        edges = np.concatenate([[0], np.flatnonzero(length[1:] != length[:-1]) + 1, [length.size]])
        return cls(length[edges[:-1]].astype(np.int64), np.diff(edges))

    @property
    def cells(self) -> Integers:
        return self.lengths * self.counts

    @property
    def starts(self) -> Integers:
        return np.cumsum(self.cells) - self.cells

    def split(self, values: NDArray) -> list[NDArray]:
        """View values that follow the cycles as one (cycles, length) table for each group."""
        return [
            values[start : start + count * length].reshape(count, length)
            for start, length, count in zip(
                self.starts.tolist(), self.lengths.tolist(), self.counts.tolist(), strict=True
            )
        ]


def trace_cycles(image: NDArray[np.integer], threads: int = 1) -> tuple[Cells, Cells]:
    """Return the cells, cycle after cycle from the shortest to the longest, and the lengths."""
    cells = image.size
    _require(all_below(image, cells))
    successor = image.astype(np.int32)
    threads = max(1, min(threads, _MOST_TAPE_CELLS // cells, cells // _CELLS_FOR_THREAD))
    blocks, room = cells // loops.BLOCK, cells + loops.WALKERS * loops.PAGE
    pages = room // loops.PAGE + 1
    tape, most_pieces = np.empty(threads * room, np.int32), blocks + threads * pages
    start, offset = np.zeros((2, most_pieces), np.int64)
    size, following, joined = np.zeros((3, most_pieces), np.int32)
    cycle = np.full(most_pieces, -1, np.int32)

    shares = [
        (blocks * k // threads, blocks * (k + 1) // threads, blocks + k * pages, k * room)
        for k in range(threads)
    ]
    walk = partial(loops.walk_pieces, successor, tape, start, size, following)
    used, *_ = map(_count, run_each(walk, shares, threads))
    joined = joined[: _count(loops.join_pieces(size, following, cycle, offset, joined))]
    rest = np.empty(cells - joined.sum(), np.int32)
    rest = rest[: _count(loops.walk_rest(successor, tape[used:], rest))]

    length = np.concatenate([joined, rest])
    length.sort()
    groups = Groups.of(length)
    cursor = groups.starts
    order = successor  # Every entry has been visited, so its memory is free.
    if joined.size:
        place = loops.claim_places(joined, groups.lengths, cursor)[cycle] + offset
        parts = spans(most_pieces, -(-blocks // threads))
        run_each(
            lambda s: loops.place_pieces(tape, start[s], size[s], place[s], order), parts, threads
        )
    for span in spans(rest.size, 2**20):
        ends: Integers = used + np.cumsum(rest[span], dtype=np.int64)
        place = loops.claim_places(rest[span], groups.lengths, cursor)
        loops.place_pieces(tape, ends - rest[span], rest[span], place, order)
        used = int(ends[-1])
    return order, length


def all_below(numbers: NDArray[np.integer], limit: int) -> bool:
    """Tell in one pass whether all are in range(limit): without a sign, negative ones are huge."""
    wide = numbers if numbers.dtype.itemsize >= 4 else numbers.astype(np.int32)
    return bool(wide.view(f"u{wide.dtype.itemsize}").max() < limit)


def advance(values: NDArray, groups: Groups, steps: int) -> None:
    """Replace values that follow the cycles by the values ``steps`` cells further on."""
    for table in groups.split(values):
        table[:] = np.roll(table, -(steps % table.shape[1]), axis=1)


def _count(outcome: int) -> int:
    _require(outcome != loops.NOT_A_BIJECTION)
    return outcome


def _require(bijective: bool | np.bool_) -> None:
    if not bijective:
        raise KoopxError(
            "The image is not a permutation: it must hold each cell number exactly once. "
            "Pass the whole result of koopx.discretize, with its attributes."
        )

"""Splitting a permutation into cycles, and grouping cycles by length."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Cells, Integers
from koopx._errors import KoopxError
from koopx._estimators.periodic import cycles_loops as loops
from koopx._machine.threads import spans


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


def trace_cycles(image: NDArray[np.integer]) -> tuple[Cells, Cells]:
    """Return the cells, cycle after cycle from the shortest to the longest, and the lengths."""
    cells = image.size
    _require(image.min() >= 0 and image.max() < cells)
    successor = image.astype(np.int32)
    tape = np.empty(cells + loops.WALKERS * loops.PAGE, np.int32)
    most_pieces = cells // loops.BLOCK + tape.size // loops.PAGE + 1
    start, offset = np.zeros((2, most_pieces), np.int64)
    size, following, joined = np.zeros((3, most_pieces), np.int32)
    cycle = np.full(most_pieces, -1, np.int32)

    used = _count(loops.walk_pieces(successor, tape, start, size, following))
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
        loops.place_pieces(tape, start, size, place, order)
    for span in spans(rest.size, 2**20):
        ends: Integers = used + np.cumsum(rest[span], dtype=np.int64)
        place = loops.claim_places(rest[span], groups.lengths, cursor)
        loops.place_pieces(tape, ends - rest[span], rest[span], place, order)
        used = int(ends[-1])
    return order, length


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
            "Make it with koopx.discretize."
        )

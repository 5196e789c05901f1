"""Cutting the cycles into batches of similar work."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from koopx._arrays import Integers
from koopx._estimators.periodic.cycles import Groups

#: Cells in a batch: enough to hide Python's overhead, few enough to stay in the cache.
BATCH_CELLS = 2**17


@dataclass(frozen=True)
class Batch:
    """Consecutive cycles whose lengths are within a factor of two."""

    start: int
    groups: Groups
    #: One cycle that is longer than a batch. SciPy would keep a plan five times its size.
    oversized: bool = False
    short: bool = False

    @cached_property
    def size(self) -> int:
        return int(self.groups.cells.sum())

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)

    @property
    def lengths(self) -> Integers:
        return np.repeat(*self.groups)

    @property
    def work(self) -> float:
        return self.size * (4 + float(np.log2(self.groups.lengths[-1])))


def make_batches(groups: Groups, batch_cells: int = BATCH_CELLS, long: int = 0) -> list[Batch]:
    """Cycles shorter than ``long`` share no batch with the others."""
    batches: list[Batch] = []
    runs: list[tuple[int, int]] = []
    filled = 0

    def close() -> None:
        nonlocal filled
        start = batches[-1].span.stop if batches else 0
        held = Groups(*np.array(runs).T.copy())
        batches.append(Batch(start, held, filled > batch_cells, runs[0][0] < long))
        runs.clear()
        filled = 0

    for length, count in zip(groups.lengths.tolist(), groups.counts.tolist(), strict=True):
        while count:
            if runs and (
                filled + length > batch_cells
                or not 0 <= length - runs[0][0] <= runs[0][0]
                or runs[0][0] < long <= length
            ):
                close()
            taken = min(count, max(1, (batch_cells - filled) // length))
            runs.append((length, taken))
            filled += length * taken
            count -= taken
    close()
    return batches


def deal(batches: Sequence[Batch], hands: int) -> list[list[Batch]]:
    """Share batches out by giving the heaviest remaining one to the least loaded hand."""
    shares: list[list[Batch]] = [[] for _ in range(min(hands, len(batches)))]
    load = np.zeros(len(shares))
    for batch in sorted(batches, key=lambda batch: -batch.work):
        shares[load.argmin()].append(batch)
        load[load.argmin()] += batch.work
    return shares


def cut(batches: Sequence[Batch], parts: int) -> list[list[Batch]]:
    """Share batches out in consecutive runs, so that each share is one slice of the order."""
    work = np.array([batch.work for batch in batches])
    part = ((work.cumsum() - work / 2) * parts / work.sum()).astype(int)
    return [[batches[i] for i in np.flatnonzero(part == p).tolist()] for p in np.unique(part)]

"""Prices along which every chain of evictions runs to a vacancy, whatever lies in its way.

This is the global update of cost-scaling flow algorithms. A search spreads from the vacancies, and
finds for each cell the least extra cost of moving its holder on, and that one's neighbour, until a
vacancy is filled. Adding this distance to the prices makes that chain each holder's best choice.
"""

import numpy as np

from koopx._arrays import Integers
from koopx._estimators.periodic.matching.moves_loops import (
    Rules,
    axis_cost,
    fill_face_jumps,
    flat_jumps,
    least_raise,
    on_face,
)
from koopx._estimators.periodic.matching.tables_loops import (
    OFFSET,
    PLACE,
    PRICE,
    SOURCE,
    UNIT,
    Table,
)
from koopx._machine.jit import inline, kernel

# Distances count in quanta of price, so that a ring of buckets can stand in for a heap.
_QUANTA_PER_INCREMENT = 4
_BUCKETS = 2**12  # A dearer move counts as this many quanta, which only makes its chain bid again.
_UNREACHED = np.iinfo(np.int32).max
_NONE = -1
_CELL, _NEXT = 0, 1


@inline
def _extra_cost(cells: Table, held: int, wanted: int, step: int, rules: Rules) -> int:
    """Return what the holder of a cell loses by the reverse of ``step``, beyond its last raise."""
    _, walls, steps, increment, toll = rules
    extra, distance = int(np.int32(cells[wanted, PRICE] - cells[held, PRICE])), 0
    for axis in range(len(walls)):
        offset = cells[held, OFFSET + axis]
        distance = max(distance, abs(offset))
        extra += axis_cost(offset + UNIT * steps[step, axis], 0, toll) - axis_cost(offset, 0, toll)
    return max(extra + least_raise(increment, distance), 0)


@inline
def _doubled(entries: Table) -> Table:
    """Copy by a loop, which compiles seconds sooner than NumPy's functions do."""
    longer = np.empty((2 * len(entries), 2), np.int32)
    for row in range(len(entries)):
        longer[row, _CELL], longer[row, _NEXT] = entries[row, _CELL], entries[row, _NEXT]
    return longer


@kernel
def price_paths(cells: Table, bidders: Table, rules: Rules, vacancies: Integers) -> None:
    """Search until each bidder's place is reached, and lower the prices on the way."""
    n, walls, steps, increment, _ = rules
    quantum, jumps = increment // _QUANTA_PER_INCREMENT, flat_jumps(n, steps)
    distances = np.full(len(cells), _UNREACHED, np.int32)
    awaited, remaining = np.zeros(len(cells), np.bool_), 0
    for row in range(len(bidders)):
        remaining += not awaited[bidders[row, PLACE]]
        awaited[bidders[row, PLACE]] = True

    # Each bucket is a linked list of entries, and so are the entries that are free for reuse.
    buckets = np.full(_BUCKETS, _NONE, np.int32)
    entries = np.empty((len(vacancies) + len(steps), 2), np.int32)
    free, used, queued = _NONE, len(vacancies), len(vacancies)
    for entry, vacancy in enumerate(vacancies):
        distances[vacancy] = 0
        entries[entry, _CELL], entries[entry, _NEXT] = vacancy, buckets[0]
        buckets[0] = entry

    level = 0
    while queued and remaining:
        if used + len(steps) > len(entries):
            entries = _doubled(entries)
        while buckets[level % _BUCKETS] == _NONE:
            level += 1
        entry = buckets[level % _BUCKETS]
        place, buckets[level % _BUCKETS] = entries[entry, _CELL], entries[entry, _NEXT]
        entries[entry, _NEXT], free = free, entry
        queued -= 1
        if distances[place] < level:
            continue
        remaining -= awaited[place]

        face = int(on_face(place, n, walls))
        if face:
            fill_face_jumps(place, n, walls, steps, jumps)
        for step in range(1, len(steps)):
            held = place + jumps[face, step]
            if distances[held] <= level or cells[held, SOURCE] < 0:
                continue
            extra = _extra_cost(cells, held, place, step, rules)
            distance = level + min(extra // quantum + 1, _BUCKETS - 1)
            if distance < distances[held]:
                distances[held] = distance
                if free == _NONE:
                    entry, used = used, used + 1
                else:
                    entry, free = free, entries[free, _NEXT]
                entries[entry, _CELL], entries[entry, _NEXT] = held, buckets[distance % _BUCKETS]
                buckets[distance % _BUCKETS] = entry
                queued += 1

    for cell in range(len(cells)):
        cells[cell, PRICE] -= max(level - distances[cell], 0) * quantum

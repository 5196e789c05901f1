"""Following the cycles of a permutation without waiting on memory.

One cell in each block of 64 is a landmark. Many walkers at once go from landmark to landmark, so
their cache misses overlap, and each writes its path to pages of a tape. The pieces are then joined.
"""

import numpy as np

from koopx._arrays import Cells, Integers
from koopx._machine.jit import inline, kernel, prefetch

BLOCK = 64
WALKERS = 48
PAGE = 1000  # Not a power of two, or the walkers' pages would compete for the same cache sets.
VISITED = -1
NOT_A_BIJECTION = -1


@inline
def _landmark(block: int) -> int:
    # Scrambled, because a regular pattern would miss all cycles of some regular maps.
    return block * BLOCK + ((block * 0x9E3779B1) >> 26) % BLOCK


@kernel
def walk_pieces(
    successor: Cells,
    tape: Cells,
    start: Integers,
    size: Cells,
    following: Cells,
    share: tuple[int, int, int, int],
) -> int:
    """Record each piece's place on the tape and the piece after it, and return the tape's end.

    Piece b starts at the landmark of block b. A path that fills its page goes on as a new piece.
    A thread's ``share`` is its run of blocks, and where its new pieces and its tape begin.
    """
    blocks = successor.size // BLOCK
    next_block, end_block, next_piece, used = share
    walkers = min(WALKERS, end_block - next_block)
    cell, piece, head, page_end = np.empty((4, WALKERS), np.int64)
    for w in range(walkers):
        cell[w], piece[w], head[w], page_end[w] = (
            _landmark(next_block),
            next_block,
            used,
            used + PAGE,
        )
        start[next_block] = used
        next_block, used = next_block + 1, used + PAGE
    while walkers:
        for w in range(walkers - 1, -1, -1):
            here = cell[w]
            there = int(successor[here])
            if there == VISITED:
                return NOT_A_BIJECTION
            successor[here] = VISITED
            tape[head[w]] = here
            head[w] += 1
            block = there // BLOCK
            arrived = there == _landmark(block) and block < blocks
            if arrived or head[w] == page_end[w]:
                size[piece[w]] = head[w] - start[piece[w]]
                following[piece[w]] = block if arrived else next_piece
                if not arrived:
                    piece[w] = next_piece
                    next_piece += 1
                elif next_block < end_block:
                    piece[w], there = next_block, _landmark(next_block)
                    next_block += 1
                else:
                    walkers -= 1
                    cell[w], piece[w] = cell[walkers], piece[walkers]
                    head[w], page_end[w] = head[walkers], page_end[walkers]
                    continue
                if head[w] == page_end[w]:
                    head[w], page_end[w] = used, used + PAGE
                    used += PAGE
                start[piece[w]] = head[w]
            cell[w] = there
            prefetch(successor, there)
    return used


@kernel
def join_pieces(
    size: Cells, following: Cells, cycle: Cells, offset: Integers, length: Cells
) -> int:
    """Give each piece its cycle and its offset in it; return the number of cycles."""
    count = 0
    for first in range(size.size):
        if cycle[first] != -1 or size[first] == 0:
            continue
        piece, filled = first, 0
        while cycle[piece] == -1:
            cycle[piece], offset[piece] = count, filled
            filled += size[piece]
            piece = following[piece]
        if piece != first:
            return NOT_A_BIJECTION
        length[count] = filled
        count += 1
    return count


@kernel
def walk_rest(successor: Cells, tape: Cells, length: Cells) -> int:
    """Record the cycles that hold no landmark, one after another; return their number."""
    count = filled = 0
    for first in range(successor.size):
        if successor[first] == VISITED:
            continue
        cell, before = first, filled
        while successor[cell] != VISITED:
            tape[filled] = cell
            filled += 1
            there = successor[cell]
            successor[cell] = VISITED
            cell = there
        if cell != first:
            return NOT_A_BIJECTION
        length[count] = filled - before
        count += 1
    return count


@inline
def _copy(source: Cells, target: Cells) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def place_pieces(tape: Cells, start: Integers, size: Cells, place: Integers, order: Cells) -> None:
    for piece in range(size.size):
        _copy(tape[start[piece] : start[piece] + size[piece]], order[place[piece] :])


@kernel
def claim_places(length: Cells, distinct: Integers, cursor: Integers) -> Integers:
    """Return where each cycle goes; ``cursor`` holds the next free place for each length."""
    place = np.empty(length.size, np.int64)
    group = 0
    for cycle in range(length.size):
        if distinct[group] != length[cycle]:
            group, end = 0, distinct.size
            while end - group > 1:  # Numba is slow to compile np.searchsorted.
                middle = (group + end) // 2
                group, end = (group, middle) if distinct[middle] > length[cycle] else (middle, end)
        place[cycle] = cursor[group]
        cursor[group] += length[cycle]
    return place

"""The state of the auction: filling its tables, and reading the outcome.

Two tables of int32 hold the state, with the same columns from ``SOURCE`` on:

- ``cells``, a row for each cell: ``PRICE``, the ``SOURCE`` cell whose image holds it (or ``VACANT``
  or ``OUTSIDE``), and from ``OFFSET`` on that image's position relative to the cell. One more row,
  the last, is ``OUTSIDE`` and stands for all that lies beyond a wall.
- ``bidders``, a row for each image without a cell: the cell that is its ``PLACE``, its ``SOURCE``,
  and from ``OFFSET`` on its position relative to that place.

Lengths and prices are fixed-point numbers, so ties are exact and rounding noise cannot flip them.
``walls`` is a tuple, which makes the dimension a constant that the compiler can unroll loops over.
"""

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Integers, Real
from koopx._machine.jit import inline, kernel, prefetch

Table = NDArray[np.int32]
#: For each axis, whether it ends in walls instead of wrapping round.
Walls = tuple[bool, ...]

PRICE = PLACE = 0
SOURCE = 1
OFFSET = 2
VACANT = -1
OUTSIDE = -2

UNIT_BITS = 10
#: The fixed-point value of one cell's width, and of a cost of one squared width.
UNIT = 1 << UNIT_BITS
#: Positions that differ by less than this many cells differ by rounding alone.
NOISE = 1e-6
#: How many bidders ahead the cells are fetched into the cache.
LOOKAHEAD = 8


@inline
def _nearest_cell(image: float, n: int, wall: bool, offset: float) -> tuple[int, int]:
    """Return along one axis the nearest cell, with ties going up, and the position from there."""
    position = (image if wall else image - np.floor(image)) * n - offset
    nearest, rest = divmod(round(position * UNIT) + UNIT // 2, UNIT)
    rest -= UNIT // 2
    if rest == 0 and abs(position - nearest) > NOISE:
        rest = 1 if position > nearest else -1  # The reach depends on which side the image is.
    if wall:
        within = min(max(nearest, 0), n - 1)
        return within, rest + (nearest - within) * UNIT
    return nearest if nearest < n else 0, rest


@kernel
def enter(images: Real, sources: Integers, n: int, walls: Walls, offset: float) -> Table:
    """Return as bidders, each at its nearest cell, the images of the cells ``sources``."""
    bidders = np.empty((len(sources), OFFSET + len(walls)), np.int32)
    for row in range(len(bidders)):
        place = 0
        for axis in range(len(walls)):
            index, rest = _nearest_cell(images[axis, row], n, walls[axis], offset)
            bidders[row, OFFSET + axis] = rest
            place = place * n + index
        bidders[row, PLACE], bidders[row, SOURCE] = place, sources[row]
    return bidders


@kernel
def open_bidding(cells: Table, bidders: Table, walls: Walls, increment: int) -> int:
    """Let each bidder bid for the cell where it stands.

    These bids ignore the prices. Otherwise each image would shun the cells taken just before, and
    all would drift the way that the cells are numbered. Those outbid move to the front of
    ``bidders``, and their number is returned.
    """
    waiting = 0
    for row in range(len(bidders)):
        prefetch(cells, bidders[min(row + LOOKAHEAD, len(bidders) - 1), PLACE] * cells.shape[1])
        place, distance = bidders[row, PLACE], 0
        for axis in range(len(walls)):
            distance = max(distance, abs(bidders[row, OFFSET + axis]))
        # The saving over the second nearest cell. Even an image beyond a wall takes a vacancy.
        offer = max(UNIT - 2 * distance, 0) + increment
        wins = offer > cells[place, PRICE]
        cells[place, PRICE] = max(offer, cells[place, PRICE])
        bidders[waiting, PLACE] = place
        for column in range(SOURCE, OFFSET + len(walls)):
            held, offered = cells[place, column], bidders[row, column]
            cells[place, column] = offered if wins else held
            bidders[waiting, column] = held if wins else offered
        waiting += bidders[waiting, SOURCE] != VACANT
    return waiting


@inline
def _shortest(offset: int, n: int, wall: bool) -> int:
    """Return an offset the shortest way round a periodic axis."""
    half = n * UNIT // 2
    return offset if wall or abs(offset) <= half else (offset + half) % (2 * half) - half


@kernel
def beyond(table: Table, n: int, walls: Walls, length: int) -> Integers:
    """Return the rows whose displacement along some axis is more than ``length``."""
    rows = []
    for row in range(len(table)):
        longest = 0
        for axis in range(len(walls)):
            longest = max(longest, abs(_shortest(table[row, OFFSET + axis], n, walls[axis])))
        if longest > length:
            rows.append(row)
    return np.array(rows, np.int64)


@kernel
def measure(table: Table, n: int, walls: Walls) -> tuple[Real, Real, float, float]:
    """Return in cells each axis's sum of displacements and of their squares, and the longest.

    The longest is given twice: along any one axis, and as a Euclidean length.
    """
    total, squares = np.zeros(len(walls)), np.zeros(len(walls))
    longest = largest = 0.0
    for row in range(len(table)):
        squared = 0.0
        for axis in range(len(walls)):
            moved = -_shortest(table[row, OFFSET + axis], n, walls[axis]) / UNIT
            total[axis] += moved
            squares[axis] += moved**2
            squared += moved**2
            longest = max(longest, abs(moved))
        largest = max(largest, squared)
    return total, squares, longest, np.sqrt(largest)


def total_offset(table: Table) -> Integers:
    """Return along each axis the sum of a table's offsets."""
    return np.array([column.sum(dtype=np.int64) for column in table.T[OFFSET:]])


@kernel
def read_image(cells: Table, image: Table) -> None:
    """Write the cell that each source's image holds."""
    for cell in range(len(image)):
        if cells[cell, SOURCE] != OUTSIDE:
            image[cells[cell, SOURCE]] = cell

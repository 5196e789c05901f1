"""An auction in which the images of the cells bid for the cells near them.

No edges are stored. A bidder looks only at the cell where it stands and at that cell's neighbours,
takes the one with the least squared displacement plus price, and evicts the holder, who bids next
from there. Each bidder's neighbourhood thus grows on its own, one step for each eviction.

Two tables of int32 hold the state, with the same columns from ``SOURCE`` on:

- ``cells``, a row for each cell: ``PRICE``, the ``SOURCE`` cell whose image holds it (or
  ``VACANT``), and from ``OFFSET`` on that image's position relative to the cell.
- ``bidders``, a row for each image without a cell: the cell that is its ``PLACE``, its ``SOURCE``,
  and from ``OFFSET`` on its position relative to that place.

Lengths and prices are fixed-point numbers, so ties are exact and rounding noise cannot flip them.
``shape`` is a tuple, which makes the dimension a constant that the compiler can unroll loops over.
"""

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Integers, Real
from koopx._machine.jit import inline, kernel, prefetch

Table = NDArray[np.int32]

PRICE = PLACE = 0
SOURCE = 1
OFFSET = 2
VACANT = -1

_UNIT_BITS = 10
#: The fixed-point value of one cell's width, and of a cost of one squared width.
UNIT = 1 << _UNIT_BITS
#: Positions that differ by less than this many cells differ by rounding alone.
NOISE = 1e-6

# A step's number travels in the low bits of its cost, so that the search needs no branches.
_STEP_BITS = 8
MAX_STEPS = 1 << _STEP_BITS
_HUGE = 1 << 62
# How many bidders ahead the cells are fetched into the cache.
_LOOKAHEAD = 8

# Charged for each widening of a neighbourhood past t = 2, so that a small gain does not cause one.
_WIDENING_TOLL = 3 * UNIT

# Periodic prices cannot slope one way throughout, so bidders lean against a mean displacement. They
# lean only a little, because some of it can be right: a translation by 0.3 cell has it.
_LEAN_GAIN = 8.0
_GREATEST_LEAN = 0.3  # As a share of the increment.

# The pull towards a goal acts as a shift of the image. It tightens, slowly, while a chain stalls.
_LEAST_PULL = 0.02 * UNIT
_GREATEST_PULL = 64.0 * UNIT
_TIGHTEN = 1.005
_RELAX = 0.985


@inline
def _nearest_cell(image: float, n: int, offset: float) -> tuple[int, int]:
    """Return along one axis the nearest cell, with ties going up, and the position from there."""
    position = (image - np.floor(image)) * n - offset
    nearest, rest = divmod(round(position * UNIT) + UNIT // 2, UNIT)
    rest -= UNIT // 2
    if rest == 0 and abs(position - nearest) > NOISE:
        rest = 1 if position > nearest else -1  # The reach depends on which side the image is.
    return nearest if nearest < n else 0, rest


@kernel
def enter(images: Real, first: int, shape: tuple[int, ...], offset: float) -> Table:
    """Return as bidders, each at its nearest cell, the images of the cells from ``first`` on."""
    bidders = np.empty((images.shape[1], OFFSET + len(shape)), np.int32)
    for row in range(len(bidders)):
        place = 0
        for axis in range(len(shape)):
            index, bidders[row, OFFSET + axis] = _nearest_cell(images[axis, row], shape[0], offset)
            place = place * shape[0] + index
        bidders[row, PLACE], bidders[row, SOURCE] = place, first + row
    return bidders


@kernel
def open_bidding(cells: Table, bidders: Table, shape: tuple[int, ...], increment: int) -> int:
    """Let each bidder bid for the cell where it stands.

    These bids ignore the prices. Otherwise each image would shun the cells taken just before, and
    all would drift the way that the cells are numbered. Those outbid move to the front of
    ``bidders``, and their number is returned.
    """
    waiting = 0
    for row in range(len(bidders)):
        prefetch(cells, bidders[min(row + _LOOKAHEAD, len(bidders) - 1), PLACE] * cells.shape[1])
        place, distance = bidders[row, PLACE], 0
        for axis in range(len(shape)):
            distance = max(distance, abs(bidders[row, OFFSET + axis]))
        offer = UNIT - 2 * distance + increment  # The saving over the second nearest cell.
        wins = offer > cells[place, PRICE]
        cells[place, PRICE] = max(offer, cells[place, PRICE])
        bidders[waiting, PLACE] = place
        for column in range(SOURCE, OFFSET + len(shape)):
            held, offered = cells[place, column], bidders[row, column]
            cells[place, column] = offered if wins else held
            bidders[waiting, column] = held if wins else offered
        waiting += bidders[waiting, SOURCE] != VACANT
    return waiting


@inline
def _on_seam(place: int, shape: tuple[int, ...]) -> bool:
    rest, n = np.uint32(place), np.uint32(shape[0])
    on_seam = False
    for _ in range(len(shape) - 1):
        index = rest % n
        rest = np.uint32(rest // n)
        on_seam |= (index == 0) | (index == shape[0] - 1)
    return on_seam | (rest == 0) | (rest == shape[0] - 1)


@inline
def _wrap_jumps(place: int, shape: tuple[int, ...], steps: Integers, jumps: Integers) -> None:
    """Fill the second row of ``jumps`` with each step's change of flat index at ``place``."""
    n, stride = shape[0], 1
    for step in range(len(steps)):
        jumps[1, step] = jumps[0, step]
    for axis in range(len(shape) - 1, -1, -1):
        index = place // stride % n
        stride *= n
        for step in range(len(steps)):
            if not 0 <= index + steps[step, axis] < n:
                jumps[1, step] -= steps[step, axis] * stride


@inline
def _aim(place: int, goal: int, shape: tuple[int, ...], heading: Integers) -> int:
    """Write the shortest way round the torus to ``heading`` and return its squared length."""
    n, squared = shape[0], 0
    for axis in range(len(shape) - 1, -1, -1):
        heading[axis] = (goal % n - place % n + n // 2) % n - n // 2
        squared += heading[axis] ** 2
        place //= n
        goal //= n
    return squared


@inline
def _nearest_vacancy(
    cells: Table, place: int, goals: Integers, shape: tuple[int, ...], heading: Integers
) -> int:
    nearest, least = VACANT, _HUGE
    for goal in goals:
        if cells[goal, SOURCE] == VACANT:
            squared = _aim(place, goal, shape, heading)
            if squared < least:
                nearest, least = goal, squared
    return nearest


@inline
def _cost(displacement: int, shift: int) -> int:
    """Return one axis's share of the cost, with the image seen ``shift`` away from where it is."""
    widenings = max(abs(displacement) - UNIT, 0) >> _UNIT_BITS
    return ((displacement + shift) ** 2 >> _UNIT_BITS) + widenings * _WIDENING_TOLL


@kernel
def bid(
    cells: Table,
    bidders: Table,
    shape: tuple[int, ...],
    steps: Integers,
    increment: int,
    patience: int,
    drift: Integers,
    goals: Integers,
) -> int:
    """Follow each bidder's chain of evictions until it fills a vacancy or makes ``patience`` bids.

    ``steps`` lists the moves to a neighbour, and ``increment`` is the least rise in price.
    ``drift`` is the sum of the offsets in both tables, and is kept up to date. Unless ``goals`` is
    empty, each chain is pulled towards the nearest of those cells that is vacant.

    Bidders left without a cell move to the front of ``bidders``, and their number is returned.
    """
    dimension = len(shape)
    jumps = np.zeros((2, len(steps)), np.int64)
    for step in range(len(steps)):
        for axis in range(dimension):
            jumps[0, step] = jumps[0, step] * shape[0] + steps[step, axis]
    heading = np.zeros(dimension, np.int64)
    lean = np.zeros(dimension, np.int64)
    gain, greatest_lean = _LEAN_GAIN / len(cells), _GREATEST_LEAN * increment
    costs = np.zeros((dimension, 3), np.int64)

    waiting = 0
    for row in range(len(bidders)):
        upcoming = bidders[min(row + _LOOKAHEAD, len(bidders) - 1), PLACE]
        for step in range(len(steps)):
            prefetch(cells, (upcoming + jumps[0, step]) * cells.shape[1])
        place, source = bidders[row, PLACE], bidders[row, SOURCE]
        goal = _nearest_vacancy(cells, place, goals, shape, heading)
        for axis in range(dimension):
            lean[axis] = int(min(max(gain * drift[axis], -greatest_lean), greatest_lean))
        pull, closest = _LEAST_PULL, _HUGE
        for _ in range(patience):
            pull_per_cell = 0.0
            if goal != VACANT:
                squared = _aim(place, goal, shape, heading)
                pull *= _RELAX if squared < closest else _TIGHTEN
                pull = min(max(pull, _LEAST_PULL), _GREATEST_PULL)
                closest = min(closest, squared)
                pull_per_cell = pull / np.sqrt(max(squared, 1))

            distance = UNIT
            for axis in range(dimension):
                displacement = bidders[row, OFFSET + axis]
                distance = max(distance, abs(displacement))
                shift = lean[axis] + int(heading[axis] * pull_per_cell)
                for move in range(-1, 2):
                    costs[axis, move + 1] = _cost(displacement - move * UNIT, shift)

            seam = int(_on_seam(place, shape))
            if seam:
                _wrap_jumps(place, shape, steps, jumps)
            best = second = _HUGE
            for step in range(len(steps)):
                price = cells[np.uint64(place + jumps[seam, step]), PRICE]
                # Prices may overflow; the difference between neighbours is right all the same.
                cost = int(np.int32(price - cells[place, PRICE]))
                for axis in range(dimension):
                    cost += costs[axis, np.uint64(steps[step, axis] + 1)]
                offer = cost << _STEP_BITS | step
                second = min(second, max(best, offer))
                best = min(best, offer)

            step = best & (MAX_STEPS - 1)
            place += jumps[seam, step]
            # Raises grow with the displacement, or strong stretching would mean long price wars.
            least_raise = increment * distance >> _UNIT_BITS
            cells[place, PRICE] += (second >> _STEP_BITS) - (best >> _STEP_BITS) + least_raise
            source, cells[place, SOURCE] = cells[place, SOURCE], source
            for axis in range(dimension):
                moved = bidders[row, OFFSET + axis] - UNIT * steps[step, axis]
                bidders[row, OFFSET + axis] = cells[place, OFFSET + axis]
                cells[place, OFFSET + axis] = moved
                drift[axis] -= UNIT * steps[step, axis]
            if source == VACANT:
                break

        if source != VACANT:
            bidders[waiting, PLACE], bidders[waiting, SOURCE] = place, source
            for axis in range(dimension):
                bidders[waiting, OFFSET + axis] = bidders[row, OFFSET + axis]
            waiting += 1
    return waiting


@kernel
def farthest(table: Table, n: int) -> tuple[int, int]:
    """Return a table's longest displacement along an axis, round the torus, and its source."""
    longest = source = 0
    for row in range(len(table)):
        for column in range(OFFSET, table.shape[1]):
            length = abs(table[row, column])
            if length > longest:
                length %= n * UNIT
                length = min(length, n * UNIT - length)
                if length > longest:
                    longest, source = length, table[row, SOURCE]
    return longest, source


@kernel
def total_offset(table: Table) -> Integers:
    """Return along each axis the sum of a table's offsets."""
    total = np.zeros(table.shape[1] - OFFSET, np.int64)
    for row in range(len(table)):
        for axis in range(len(total)):
            total[axis] += table[row, OFFSET + axis]
    return total


@kernel
def read_image(cells: Table) -> Table:
    """Return the cell that each source's image holds."""
    image = np.empty(len(cells), np.int32)
    for cell in range(len(cells)):
        image[cells[cell, SOURCE]] = cell
    return image

"""An auction in which the images of the cells bid for the cells near them.

No edges are stored. A bidder looks only at the cell where it stands and at that cell's neighbours,
takes the one with the least squared displacement plus price, and evicts the holder, who bids next
from there. Each bidder's neighbourhood thus grows on its own, one step for each eviction.
"""

import numpy as np

from koopx._arrays import Integers
from koopx._estimators.periodic.matching.moves_loops import (
    MAX_STEPS,
    STEP_BITS,
    Rules,
    aim,
    axis_cost,
    fill_face_jumps,
    flat_jumps,
    least_raise,
    on_face,
)
from koopx._estimators.periodic.matching.tables_loops import (
    LOOKAHEAD,
    OFFSET,
    OUTSIDE,
    PLACE,
    PRICE,
    SOURCE,
    UNIT,
    VACANT,
    Table,
    Walls,
)
from koopx._machine.jit import inline, kernel, prefetch

_HUGE = 1 << 62
_UNAFFORDABLE = 1 << 50  # The cost of a cell outside, with room for the step's bits.

# Periodic prices cannot slope one way throughout, so bidders lean against a mean displacement. They
# lean only a little, because some of it can be right: a translation by 0.3 cell has it.
_LEAN_GAIN = 8.0
_GREATEST_LEAN = 0.3  # As a share of the increment.

# The pull towards a goal acts as a shift of the image. It tightens, slowly, while a chain stalls.
_LEAST_PULL = 0.02 * UNIT
_GREATEST_PULL = 64.0 * UNIT
_GREATEST_PULL_AT_EDGE = 1.0 * UNIT  # Where the edge of a region bars the way, more only distorts.
_TIGHTEN = 1.005
_RELAX = 0.985


@inline
def _nearest_vacancy(
    cells: Table, place: int, goals: Integers, n: int, walls: Walls, heading: Integers
) -> int:
    nearest, least = VACANT, _HUGE
    for goal in goals:
        if cells[goal, SOURCE] == VACANT:
            squared = aim(place, goal, n, walls, heading)
            if squared < least:
                nearest, least = goal, squared
    return nearest


@inline
def _at_edge(cells: Table, place: int, jumps: Integers) -> bool:
    """Tell whether a neighbour lies outside the region. On a face of the box this is rough."""
    outside = False
    for step in range(jumps.shape[1]):
        outside |= cells[(place + jumps[0, step]) % (len(cells) - 1), SOURCE] == OUTSIDE
    return outside


@kernel
def bid(
    cells: Table, bidders: Table, rules: Rules, patience: int, drift: Integers, goals: Integers
) -> int:
    """Follow each bidder's chain of evictions until it fills a vacancy or makes ``patience`` bids.

    ``drift`` is the sum of the offsets in both tables, and is kept up to date. Unless ``goals`` is
    empty, each chain is pulled towards the nearest of those cells that is vacant, and is given up
    if it stalls at the edge of a region.

    Bidders left without a cell move to the front of ``bidders``, and their number is returned.
    """
    n, walls, steps, increment, toll = rules
    dimension = len(walls)
    # Where it is a constant, the compiler unrolls the loop over the steps.
    step_count = 3**dimension if 3**dimension <= MAX_STEPS else len(steps)
    jumps = flat_jumps(n, steps)
    heading = np.zeros(dimension, np.int64)
    lean = np.zeros(dimension, np.int64)
    gain, greatest_lean = _LEAN_GAIN / (len(cells) - 1), _GREATEST_LEAN * increment
    costs = np.zeros((dimension, 3), np.int64)

    waiting = 0
    for row in range(len(bidders)):
        upcoming = bidders[min(row + LOOKAHEAD, len(bidders) - 1), PLACE]
        for step in range(step_count):
            prefetch(cells, (upcoming + jumps[0, step]) * cells.shape[1])
        place, source = bidders[row, PLACE], bidders[row, SOURCE]
        goal = _nearest_vacancy(cells, place, goals, n, walls, heading)
        for axis in range(dimension):
            lean[axis] = int(min(max(gain * drift[axis], -greatest_lean), greatest_lean))
        pull, closest = _LEAST_PULL, _HUGE
        for _ in range(patience):
            pull_per_cell = 0.0
            if goal != VACANT:
                squared = aim(place, goal, n, walls, heading)
                pull *= _RELAX if squared < closest else _TIGHTEN
                pull = min(max(pull, _LEAST_PULL), _GREATEST_PULL)
                if pull > _GREATEST_PULL_AT_EDGE and _at_edge(cells, place, jumps):
                    break
                closest = min(closest, squared)
                pull_per_cell = pull / np.sqrt(max(squared, 1))

            distance = 0
            for axis in range(dimension):
                displacement = bidders[row, OFFSET + axis]
                distance = max(distance, abs(displacement))
                shift = lean[axis] + int(heading[axis] * pull_per_cell)
                for move in range(-1, 2):
                    costs[axis, move + 1] = axis_cost(displacement - move * UNIT, shift, toll)

            face = int(on_face(place, n, walls))
            if face:
                fill_face_jumps(place, n, walls, steps, jumps)
            best = second = _HUGE
            own_price = cells[np.uint64(place), PRICE]
            for step in range(step_count):
                neighbour = np.uint64(place + jumps[face, step])
                # Prices may overflow; the difference between neighbours is right all the same.
                cost = int(np.int32(cells[neighbour, PRICE] - own_price))
                for axis in range(dimension):
                    cost += costs[axis, np.uint64(steps[step, axis] + 1)]
                cost = _UNAFFORDABLE if cells[neighbour, SOURCE] == OUTSIDE else cost
                offer = cost << STEP_BITS | step
                second = min(second, max(best, offer))
                best = min(best, offer)

            step = best & (MAX_STEPS - 1)
            place += jumps[face, step]
            won = np.uint64(place)  # Unsigned indices need no test for counting from the end.
            saving = (second >> STEP_BITS) - (best >> STEP_BITS)
            cells[won, PRICE] += saving + least_raise(increment, distance)
            source, cells[won, SOURCE] = cells[won, SOURCE], source
            for axis in range(dimension):
                moved = bidders[row, OFFSET + axis] - UNIT * steps[step, axis]
                bidders[row, OFFSET + axis] = cells[won, OFFSET + axis]
                cells[won, OFFSET + axis] = moved
                drift[axis] -= UNIT * steps[step, axis]
            if source == VACANT:
                break

        if source != VACANT:
            bidders[waiting, PLACE], bidders[waiting, SOURCE] = place, source
            for axis in range(dimension):
                bidders[waiting, OFFSET + axis] = bidders[row, OFFSET + axis]
            waiting += 1
    return waiting

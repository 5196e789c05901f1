"""Match in two or more dimensions, by an auction in three stages.

1. Free bidding settles all but about one image in a thousand. It would take ever longer over
   the rest, whose vacancies lie far away.
2. A smooth tilt of the prices makes the remaining bidders flow towards the vacancies.
3. The last few are steered one by one.

Each stage takes time roughly in proportion to the number of cells.
"""

import itertools
import math

import numpy as np

from koopx._arrays import Integers
from koopx._estimators.periodic.matching import auction_loops as loops
from koopx._estimators.periodic.matching.auction_loops import Table
from koopx._estimators.periodic.matching.prices import tilt_prices
from koopx._estimators.periodic.matching.problem import Problem

# The least raise of a bid, in squared cell widths. A smaller one gives a lower cost and needs more
# bids, which a small grid can afford.
_INCREMENT = 0.1
_SMALL_GRID_INCREMENT = 0.02
_SMALL_GRID = 2**14

# A chain of evictions stays in the cache for a turn, but must not run far ahead of its rivals.
_BIDS_PER_TURN = 64
_LOCAL_TURNS = 12  # Enough to fill the vacancies that lie near a bidder.
_MAX_TILTS = 24  # A few suffice; the bound ends the attempt on a map that has no close matching.
# Steering a bidder searches all vacancies, so it waits until their square is this share of cells.
_STEERED_PAIRS_PER_CELL = 1 / 36
# A chain needs a few bids for each cell of its way; these generous bounds only ensure an end.
_STEERED_BIDS_PER_CELL, _STEERED_DETOUR = 1024, 64


def match_by_auction(problem: Problem) -> tuple[Table, float]:
    """Return the cell that each cell goes to, and the longest displacement along an axis."""
    sale = _Auction(problem)
    sale.bid_freely(_LOCAL_TURNS)
    for _ in range(_MAX_TILTS):
        if len(sale.bidders) ** 2 <= _STEERED_PAIRS_PER_CELL * problem.size:
            break
        sale.tilt_prices()
        sale.bid_freely(max(_LOCAL_TURNS, problem.n // _BIDS_PER_TURN))
    sale.steer()
    return loops.read_image(sale.cells), sale.justified_displacement(sale.cells)


class _Auction:
    """The tables of `auction_loops`, from each image's opening bid on."""

    def __init__(self, problem: Problem) -> None:
        increment = _SMALL_GRID_INCREMENT if problem.size <= _SMALL_GRID else _INCREMENT
        self._problem = problem
        self._steps = _steps_to_neighbours(len(problem.shape))
        self._increment = round(increment * loops.UNIT)
        self.cells = np.zeros((problem.size, loops.OFFSET + len(problem.shape)), np.int32)
        self.cells[:, loops.SOURCE] = loops.VACANT
        self.bidders = self._open_bidding()
        self._drift = loops.total_offset(self.cells) + loops.total_offset(self.bidders)

    def bid_freely(self, turns: int) -> None:
        """Let the bidders take turns."""
        for _ in range(turns):
            self._bid(_BIDS_PER_TURN, goals=np.empty(0, np.int64))
            self.justified_displacement(self.bidders)

    def tilt_prices(self) -> None:
        """Make the prices slope down from the bidders to the vacancies."""
        prices = self.cells.reshape(*self._problem.shape, -1)[..., loops.PRICE]
        tilt_prices(prices, self.bidders[:, loops.PLACE], self._vacancies(), loops.UNIT)

    def steer(self) -> None:
        """Pull each remaining chain of evictions to the nearest vacancy."""
        self._bid(_STEERED_BIDS_PER_CELL * (self._problem.n + _STEERED_DETOUR), self._vacancies())
        if len(self.bidders):
            self._problem.refuse(self.bidders[0, loops.SOURCE])

    def justified_displacement(self, table: Table) -> float:
        """Return a table's longest displacement in cells, or raise if the map cannot justify it."""
        length, source = loops.farthest(table, self._problem.n)
        self._problem.require_justified(length / loops.UNIT, source)
        return length / loops.UNIT

    def _open_bidding(self) -> Table:
        shape, offset = self._problem.shape, self._problem.offset
        outbid = []
        for first, images in self._problem.images():
            entrants = loops.enter(images, first, shape, offset)
            waiting = loops.open_bidding(self.cells, entrants, shape, self._increment)
            outbid.append(entrants[:waiting].copy())
        return np.concatenate(outbid)

    def _bid(self, patience: int, goals: Integers) -> None:
        rules = self._problem.shape, self._steps, self._increment
        waiting = loops.bid(self.cells, self.bidders, *rules, patience, self._drift, goals)
        self.bidders = self.bidders[:waiting]

    def _vacancies(self) -> Integers:
        return np.flatnonzero(self.cells[:, loops.SOURCE] == loops.VACANT)


def _steps_to_neighbours(dimension: int) -> Integers:
    """List the moves of at most one cell along each axis, from the shortest, which wins ties.

    Beyond five dimensions there are too many, and those along the most axes are left out.
    """
    steps: list[Integers] = []
    for moving in range(dimension + 1):
        if len(steps) + math.comb(dimension, moving) * 2**moving > loops.MAX_STEPS:
            break
        for axes in itertools.combinations(range(dimension), moving):
            for signs in itertools.product((1, -1), repeat=moving):
                step = np.zeros(dimension, np.int64)
                step[list(axes)] = signs
                steps.append(step)
    return np.array(steps)

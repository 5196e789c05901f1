"""Match in two or more dimensions, by an auction in four stages.

1. Free bidding settles all but a few images in a thousand. It would take ever longer over the
   rest, whose vacancies lie far away.
2. A smooth tilt of the prices makes the remaining bidders flow towards the vacancies.
3. The last few are steered one by one.
4. Any that stall, as behind the edge of a region, get their way from a search of shortest paths.

Each stage takes time roughly in proportion to the number of cells.
"""

import numpy as np

from koopx._arrays import Integers
from koopx._estimators.periodic.matching import tables_loops as tables
from koopx._estimators.periodic.matching.auction_loops import bid
from koopx._estimators.periodic.matching.moves_loops import Rules, steps_to_neighbours
from koopx._estimators.periodic.matching.paths_loops import price_paths
from koopx._estimators.periodic.matching.prices import Tilt
from koopx._estimators.periodic.matching.problem import Outcome, Problem
from koopx._estimators.periodic.matching.space import Space
from koopx._estimators.periodic.matching.tables_loops import (
    OFFSET,
    OUTSIDE,
    PLACE,
    PRICE,
    SOURCE,
    UNIT,
    VACANT,
    Table,
)
from koopx._machine.imports import importing

# The least raise of a bid, in squared cell widths. A smaller one gives a lower cost and needs more
# bids, which a small grid can afford. So can a space with edges, whose map is as a rule a flow's
# and costs more than its matching.
_INCREMENT = 0.1
_EDGED_INCREMENT = 0.04
_SMALL_GRID_INCREMENT = 0.02
_SMALL_GRID = 2**14
# In squared cell widths, so that a small gain does not widen the reach on a torus. Beside an edge
# the reach is wide in any case, and a toll would only add to the cost.
_WIDENING_TOLL = 3

# A chain of evictions stays in the cache for a turn, but must not run far ahead of its rivals.
_BIDS_PER_TURN = 64
_LOCAL_TURNS = 12  # Enough to fill the vacancies that lie near a bidder.
_MAX_TILTS = 24  # A few suffice; the bound ends the attempt on a map that has no close matching.
# Steering a bidder searches all vacancies, so it waits until their square is this share of cells.
_STEERED_PAIRS_PER_CELL = 1 / 36
# A chain needs a few bids for each cell of its way; these generous bounds only ensure an end.
_STEERED_BIDS_PER_CELL, _STEERED_DETOUR = 1024, 64
_MAX_SEARCHES = 256  # Each settles a good share of the bidders, so this too only ensures an end.
_CROSSINGS_PER_SEARCH = 4  # A path may wind, and searching again costs far more than bidding on.


def match_by_auction(problem: Problem) -> Outcome:
    """Return the cell that each cell goes to, and the displacements."""
    space, sale = problem.space, _Auction(problem)
    turns_across = max(_LOCAL_TURNS, space.n // _BIDS_PER_TURN)
    sale.bid_freely(_LOCAL_TURNS)
    for _ in range(_MAX_TILTS):
        if len(sale.bidders) ** 2 <= _STEERED_PAIRS_PER_CELL * space.count:
            sale.steer()
            break
        sale.tilt_prices()
        sale.bid_freely(turns_across)
    for _ in range(_MAX_SEARCHES):
        if not len(sale.bidders):
            break
        sale.price_paths()
        sale.bid_freely(_CROSSINGS_PER_SEARCH * turns_across)
    return sale.close()


def _choose_rules(space: Space) -> Rules:
    increment = _INCREMENT if space.is_torus else _EDGED_INCREMENT
    return Rules(
        space.n,
        space.walls,
        steps_to_neighbours(len(space.shape)),
        increment=round(
            UNIT * (_SMALL_GRID_INCREMENT if space.count <= _SMALL_GRID else increment)
        ),
        toll=UNIT * (_WIDENING_TOLL if space.is_torus else 0),
    )


class _Auction:
    """The tables of `auction_tables`, from each image's opening bid on."""

    def __init__(self, problem: Problem) -> None:
        space = problem.space
        self._problem, self._space = problem, space
        self._rules, self._tilt = _choose_rules(space), Tilt(space)
        self.cells = np.zeros((space.size + 1, OFFSET + len(space.shape)), np.int32)
        self.cells[:, SOURCE] = OUTSIDE
        self.cells[:-1, SOURCE][slice(None) if space.inside is None else space.inside] = VACANT
        self.bidders, self._jumps = self._open_bidding()
        self._drift = tables.total_offset(self.cells) + tables.total_offset(self.bidders)
        self._require_justified(self._jumps)

    def bid_freely(self, turns: int) -> None:
        """Let the bidders take turns."""
        for _ in range(turns):
            self._bid(_BIDS_PER_TURN, goals=np.empty(0, np.int64))
            self._require_justified(self.bidders)

    def tilt_prices(self) -> None:
        """Make the prices slope down from the bidders to the vacancies."""
        prices = self.cells[:-1].reshape(*self._space.shape, -1)[..., PRICE]
        self._tilt.add(prices, self.bidders[:, PLACE], self._vacancies(), UNIT)

    def price_paths(self) -> None:
        """Make the prices lead each bidder along the cheapest way to a vacancy."""
        price_paths(self.cells, self.bidders, self._rules, self._vacancies())

    def steer(self) -> None:
        """Pull each remaining chain of evictions to the nearest vacancy."""
        self._bid(_STEERED_BIDS_PER_CELL * (self._space.n + _STEERED_DETOUR), self._vacancies())

    def close(self) -> Outcome:
        """Return the outcome, unless a bidder is left or the map cannot justify it."""
        if len(self.bidders):
            self._problem.refuse(self.bidders[0, SOURCE])
        image = np.full(self._space.size, -1, np.int32)
        tables.read_image(self.cells, image)
        self.cells[image[self._jumps[:, SOURCE]], OFFSET:] += self._jumps[:, OFFSET:]
        outcome = Outcome(image, *tables.measure(self.cells, self._space.n, self._space.walls))
        if outcome.longest > self._problem.allowance:
            self._require_justified(self.cells)
        return outcome

    def _open_bidding(self) -> tuple[Table, Table]:
        """Return those who are outbid, and the jumps that a region calls for."""
        space, offset = self._space, self._problem.offset
        chunks = (
            tables.enter(images, sources, space.n, space.walls, offset)
            for sources, images in self._problem.images()
        )
        if space.inside is None:
            return np.concatenate([self._open(chunk) for chunk in chunks]), self.cells[:0]

        # Imported late, so that a whole box does not pay for SciPy's trees and labels.
        with importing:
            from koopx._estimators.periodic.matching.region import Landing

        landing = Landing(self._problem, self._rules.steps)
        outbid = [self._open(landing.admit(chunk)) for chunk in chunks]
        latecomers, jumps = landing.release()
        return np.concatenate([*outbid, self._open(latecomers)]), jumps

    def _open(self, entrants: Table) -> Table:
        walls, increment = self._space.walls, self._rules.increment
        waiting = tables.open_bidding(self.cells, entrants, walls, increment)
        return entrants[:waiting].copy()

    def _bid(self, patience: int, goals: Integers) -> None:
        waiting = bid(self.cells, self.bidders, self._rules, patience, self._drift, goals)
        self.bidders = self.bidders[:waiting]

    def _require_justified(self, table: Table) -> None:
        space, allowed = self._space, int(self._problem.allowance * UNIT)
        far = table[tables.beyond(table, space.n, space.walls, allowed)]
        if len(far):
            lengths = np.abs(space.shortest(far[:, OFFSET:].T / UNIT)).max(axis=0)
            self._problem.require_justified(lengths, far[:, SOURCE])

    def _vacancies(self) -> Integers:
        return np.flatnonzero(self.cells[:, SOURCE] == VACANT)

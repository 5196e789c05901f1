"""The permutation of grid cells that stays closest to a map, in squared displacement."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._kernels import auction
from koopx._numerics.matching_prices import tilt_prices
from koopx._numerics.matching_probe import Points, UnitMap, scattered_points, secant_slopes

__all__ = ["Matching", "UnitMap", "match"]

_CHUNK = 2**14  # Small enough for the map's temporaries to stay in the cache.

# The least raise of a bid, in squared cell widths. A smaller one gives a lower cost and needs more
# bids, which a small grid can afford.
_INCREMENT = 0.1
_SMALL_GRID_INCREMENT = 0.02
_SMALL_GRID = 2**14

_BIDS_PER_TURN = 16
_TURNS_PER_ROUND = 32
_MAX_TILTS = 24
_STEERED_BIDS_PER_CELL = 64

# The displacement, in cells, that any map is allowed before its stretching is looked at.
_FREE_DISPLACEMENT = 6


class Matching(NamedTuple):
    """A permutation of the cells, which are numbered in C order."""

    #: The cell that each cell goes to.
    image: NDArray[np.int32]
    #: The least t for which each cell goes to within floor - t + 1 … ceil + t - 1 of its image.
    reach: int


def match(transform: UnitMap, n: int, dimension: int, offset: float) -> Matching:
    """Return a permutation of nearly least squared displacement from the map's images.

    Cell j is represented by the point (j + offset) / n. Raises :class:`KoopxError` if cells would
    have to move further than an invertible, volume-preserving map can account for.
    """
    problem = _Problem(transform, n, dimension, offset)
    return _match_by_sorting(problem) if dimension == 1 else _match_by_auction(problem)


class _Problem:
    """A map on a grid, and the displacement that it can justify."""

    def __init__(self, transform: UnitMap, n: int, dimension: int, offset: float) -> None:
        self.transform = transform
        self.n = n
        self.offset = float(offset)
        self.shape = (int(n),) * dimension
        self.size = math.prod(self.shape)
        self._allowance = float(_FREE_DISPLACEMENT)

    def points(self, cells: NDArray[np.integer]) -> Points:
        return (np.array(np.unravel_index(cells, self.shape)) + self.offset) / self.n

    def images(self) -> Iterator[tuple[int, Points]]:
        """Yield the first cell of each chunk and the chunk's images."""
        for first in range(0, self.size, _CHUNK):
            points = self.points(np.arange(first, min(first + _CHUNK, self.size)))
            yield first, np.require(self.transform(points), np.float64, ["C", "W"])

    def require_justified(self, displacement: float, cell: int) -> None:
        """Refuse a displacement of ``cell`` that the map's stretching and jumps do not explain.

        The image of a cell has the volume of a cell, so by Hall's theorem some matching keeps each
        cell within the extent of its image. That bound does not grow with n, whereas a change of
        volume needs displacements in proportion to n.
        """
        if displacement <= self._allowance:
            return
        step = 2.0**-12
        points = np.hstack([scattered_points(len(self.shape), 4096), self.points(np.array([cell]))])
        slopes = np.abs(secant_slopes(self.transform, points, step))
        # A jump spoils the slope on one side of a point only.
        stretch = slopes.min(axis=0).sum(axis=-1).max()
        # Each jump that a line across the torus meets can leave a layer of cells over.
        jumps = np.mean(np.abs(slopes[0] - slopes[1]).max(axis=1) > 4 * stretch) / (2 * step)
        self._allowance = max(self._allowance, _FREE_DISPLACEMENT + 1.5 * stretch + jumps)
        if displacement > self._allowance:
            self.refuse(cell)

    def refuse(self, cell: int) -> NoReturn:
        index = tuple(int(i) for i in np.unravel_index(cell, self.shape))
        raise KoopxError(
            f"No permutation of the grid with n = {self.n} stays close to the map: near the image "
            f"of cell {index} there is no room within {self._allowance:.0f} cells, which is all "
            "that the map's stretching explains. Either the map is not invertible or does not "
            "preserve volume, and the method does not apply, or it has detail that only a finer "
            "grid resolves."
        )


def _match_by_sorting(problem: _Problem) -> Matching:
    """On a circle the best matching keeps the images in order; only its rotation is to be found."""
    n = problem.n
    positions = np.concatenate([images[0] % 1 for _, images in problem.images()])
    order = np.argsort(positions, kind="stable")
    displacements = positions[order] * n - problem.offset - np.arange(n)
    del positions
    noise = 1e-6  # It must not flip a tie, which goes up, nor move an image off a cell.
    rotation = math.floor(displacements.mean() + 0.5 + noise)
    lengths = np.abs(displacements - rotation, out=displacements)
    worst = lengths.argmax()
    problem.require_justified(lengths[worst], int(order[worst]))
    image = np.empty(n, np.int32)
    image[order] = np.roll(np.arange(n, dtype=np.int32), -rotation)
    return Matching(image, math.floor(lengths[worst] + noise) + 1)


def _match_by_auction(problem: _Problem) -> Matching:
    """Settle nearly all cells by local bidding, then lead the rest to the vacancies far away."""
    sale = _Auction(problem)
    sale.bid_freely(_TURNS_PER_ROUND)
    # Steering a bidder starts with a search of all vacancies, so it has to wait until few are left.
    few = math.isqrt(problem.size) // 8
    for _ in range(_MAX_TILTS):
        if len(sale.bidders) <= few:
            break
        sale.tilt_prices()
        sale.bid_freely(max(_TURNS_PER_ROUND, problem.n // _BIDS_PER_TURN))
    sale.steer()
    return sale.result()


class _Auction:
    """The tables of :mod:`koopx._kernels.auction`, after each image has made its first bid."""

    def __init__(self, problem: _Problem) -> None:
        self._problem = problem
        self._steps = _steps_to_neighbours(len(problem.shape))
        increment = _SMALL_GRID_INCREMENT if problem.size <= _SMALL_GRID else _INCREMENT
        self._increment = round(increment * auction.UNIT)
        self._cells = np.zeros((problem.size, auction.OFFSET + len(problem.shape)), np.int32)
        self._cells[:, auction.SOURCE] = auction.VACANT

        evicted = []
        for first, images in problem.images():
            entrants = np.empty((images.shape[1], self._cells.shape[1]), np.int32)
            auction.enter(images, first, problem.n, problem.offset, entrants)
            evicted.append(self._bid(entrants, patience=1).copy())
        self.bidders = np.concatenate(evicted)

    def bid_freely(self, turns: int) -> None:
        for _ in range(turns):
            self.bidders = self._bid(self.bidders, _BIDS_PER_TURN)
            self._longest_displacement(self.bidders)

    def tilt_prices(self) -> None:
        prices = self._cells.reshape(*self._problem.shape, -1)[..., auction.PRICE]
        tilt_prices(prices, self.bidders[:, auction.PLACE], self._vacancies(), auction.UNIT)

    def steer(self) -> None:
        """Pull each remaining chain of evictions to the nearest vacancy."""
        if not len(self.bidders):
            return
        patience = _STEERED_BIDS_PER_CELL * max(self._problem.size, _SMALL_GRID)
        vacancies = self._vacancies()
        for row in range(len(self.bidders)):
            if len(stranded := self._bid(self.bidders[row : row + 1], patience, vacancies)):
                self._problem.refuse(stranded[0, auction.SOURCE])

    def result(self) -> Matching:
        reach = math.floor(self._longest_displacement(self._cells)) + 1
        return Matching(auction.read_image(self._cells), reach)

    def _bid(
        self, bidders: auction.Table, patience: int, goals: auction.Integers | None = None
    ) -> auction.Table:
        """Return the bidders that are left without a cell."""
        goals = np.empty(0, np.int64) if goals is None else goals
        waiting = auction.bid(
            self._cells, bidders, self._problem.shape, self._steps, self._increment, patience, goals
        )
        return bidders[:waiting]

    def _vacancies(self) -> auction.Integers:
        return np.flatnonzero(self._cells[:, auction.SOURCE] == auction.VACANT)

    def _longest_displacement(self, table: auction.Table) -> float:
        """Return it in cells, provided that the map justifies it."""
        length, source = auction.farthest(table, self._problem.n)
        self._problem.require_justified(length / auction.UNIT, source)
        return length / auction.UNIT


def _steps_to_neighbours(dimension: int) -> auction.Integers:
    """List the moves of at most one cell along each axis, from the shortest, which wins ties.

    Beyond five dimensions there are too many, and those along the most axes are left out.
    """
    steps = []
    for moving in range(dimension + 1):
        if len(steps) + math.comb(dimension, moving) * 2**moving > auction.MAX_STEPS:
            break
        for axes in itertools.combinations(range(dimension), moving):
            for signs in itertools.product((1, -1), repeat=moving):
                step = np.zeros(dimension, np.int64)
                step[list(axes)] = signs
                steps.append(step)
    return np.array(steps)

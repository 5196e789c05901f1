"""The cells that a matching runs among: a grid with walls or without, or a region of it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Integers, Real
from koopx._machine.threads import spans

CellNumbers = NDArray[np.integer]

_CHUNK = 2**14  # Cells in a run: few enough for the temporaries of a map to stay in the cache.


class Space:
    """A grid's cells, numbered in C order, of which ``inside`` marks those that take part."""

    def __init__(
        self, n: int, dimension: int, walls: Sequence[bool], inside: NDArray[np.bool_] | None
    ) -> None:
        self.n = int(n)
        self.shape = (self.n,) * dimension
        self.size: int = self.n**dimension
        self.walls = tuple(bool(wall) for wall in walls) or (False,) * dimension
        #: None if all cells take part.
        self.inside = None if inside is None or inside.all() else inside.reshape(self.size)
        self.count = self.size if self.inside is None else int(np.count_nonzero(self.inside))
        self.is_torus = self.inside is None and not any(self.walls)

    def chunks(self) -> list[slice]:
        """Cut the grid into short runs of cells."""
        return spans(self.size, _CHUNK)

    def members(self, span: slice) -> Integers:
        """Return those of a run of cells that take part."""
        cells = np.arange(span.start, span.stop, dtype=np.int64)
        return cells if self.inside is None else cells[self.inside[span]]

    def indices(self, cells: CellNumbers) -> NDArray[np.intp]:
        """Return the cells' indices, with a row for each axis."""
        return np.array(np.unravel_index(cells, self.shape))

    def neighbours(self, cells: CellNumbers, step: NDArray[np.integer]) -> NDArray[np.intp]:
        """Return the cell one ``step`` from each, or the cell itself if that one takes no part."""
        indices = self.indices(cells) + step[:, None]
        found = np.ravel_multi_index(tuple(indices), self.shape, mode="wrap")
        blocked = ((indices < 0) | (indices >= self.n))[list(self.walls)].any(axis=0)
        if self.inside is not None:
            blocked |= ~self.inside[found]
        return np.where(blocked, cells, found)

    def shortest(self, differences: Real) -> Real:
        """Reduce differences of position, in cells, to the shortest way round the periodic axes."""
        turns = np.rint(differences / self.n)
        turns[list(self.walls)] = 0
        return differences - self.n * turns

    @cached_property
    def edge(self) -> NDArray[np.intp]:
        """The cells of the region that share a face with a cell outside it."""
        if self.inside is None:
            return np.empty(0, np.intp)
        inside = self.inside.reshape(self.shape)
        interior = inside.copy()
        for axis, wall in enumerate(self.walls):
            for side, end in ((1, 0), (-1, -1)):
                beside = np.roll(inside, side, axis)
                np.moveaxis(beside, axis, 0)[end : end + 1 or None] |= wall
                interior &= beside
        return np.flatnonzero(inside ^ interior)

"""The cells of a box."""

import bisect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._space.domain import Domain

Placement = Literal["centers", "nodes"]
#: Cell numbers are 32-bit integers.
MAX_CELLS = 2**31 - 1
#: Cells in a slab of the grid, which is also a chunk of a store.
SLAB_CELLS = 2**19


@dataclass(frozen=True)
class Grid:
    n: int
    domain: Domain
    placement: Placement = "centers"

    def __post_init__(self) -> None:
        if self.cells > MAX_CELLS:
            raise KoopxError(
                f"n = {self.n} gives {self.cells:.3g} cells, but cell numbers must stay under "
                f"2^31. In {self.dimension}-D the largest n is {largest_n(self.dimension)}."
            )

    @property
    def dimension(self) -> int:
        return self.domain.dimension

    @property
    def dims(self) -> list[str]:
        return self.domain.dims

    @property
    def places(self) -> list[str]:
        """Name the coordinates that each result has for itself."""
        return []

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.n,) * self.dimension

    @property
    def cells(self) -> int:
        return int(self.n**self.dimension)

    @property
    def offset(self) -> float:
        return 0.5 if self.placement == "centers" else 0.0

    @property
    def slab_shape(self) -> tuple[int, ...]:
        """The shape of nearly equal slabs that are cut along x1."""
        slabs = min(self.n, -(-self.cells // SLAB_CELLS))
        return (-(-self.n // slabs), *self.shape[1:])

    def coordinate(self, axis: int, rows: slice = slice(None), nudge: float = 0.0) -> Real:
        """Return the points that represent cells along an axis, moved by ``nudge`` cells."""
        low, high = self.domain.bounds[axis]
        points = np.arange(*rows.indices(self.n), dtype=np.float64)
        points += self.offset + nudge
        if nudge:
            points %= self.n
        points /= self.n
        points *= high - low
        points += low
        return points

    def inside(self) -> NDArray[np.bool_] | None:
        """Mark the cells whose points are in the region, if there is one."""
        if self.domain.region is None:
            return None
        inside, height = np.empty(self.shape, bool), self.slab_shape[0]
        others = [self.coordinate(axis) for axis in range(1, self.dimension)]
        for rows in (slice(first, first + height) for first in range(0, self.n, height)):
            inside[rows] = self.domain.region(np.ix_(self.coordinate(0, rows), *others))
        return inside


def largest_n(dimension: int) -> int:
    return int((MAX_CELLS + 0.5) ** (1 / dimension))


def largest_that_fits(dimension: int, fits: Callable[[int], bool]) -> int:
    """Return the largest n for which ``fits(n)`` holds, or 0."""
    return bisect.bisect(range(1, largest_n(dimension) + 1), False, key=lambda n: not fits(n))

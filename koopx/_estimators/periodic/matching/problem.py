"""A map on a grid, and how far a matching may displace its images."""

import math
from collections.abc import Iterator
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._space.torus import UnitMap, scattered_points, secant_slopes

_CHUNK = 2**14  # Points for each call of the map: few enough for its temporaries to stay in cache.
_FREE_DISPLACEMENT = 6  # In cells. Mild maps stay within it, and so are never probed.
_PROBES = 4096  # Enough to come near the greatest stretching, at a cost that no grid notices.
_PROBE_STEP = 1 / _PROBES  # So a jump across the torus is straddled by about two probes.
_JUMP_CONTRAST = 4  # Two smooth slopes differ by at most twice the stretch; this doubles that.
_STRETCH_MARGIN = 1.5  # The probes miss the very greatest stretch, and the auction the optimum.


class Problem:
    """A map on a grid, and the displacement that it can justify."""

    def __init__(self, transform: UnitMap, n: int, dimension: int, offset: float) -> None:
        self.transform = transform
        self.n = int(n)
        self.offset = float(offset)
        self.shape = (self.n,) * dimension
        self.size = math.prod(self.shape)
        self._allowance = float(_FREE_DISPLACEMENT)

    def points(self, cells: NDArray[np.integer]) -> Real:
        """Return the points that represent these cells."""
        return (np.array(np.unravel_index(cells, self.shape)) + self.offset) / self.n

    def images(self) -> Iterator[tuple[int, Real]]:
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
        probes = scattered_points(len(self.shape), _PROBES)
        points = np.hstack([probes, self.points(np.array([cell]))])
        slopes = np.abs(secant_slopes(self.transform, points, _PROBE_STEP))
        # A jump spoils the slope on one side of a point only.
        stretch = slopes.min(axis=0).sum(axis=-1).max()
        # Each jump that a line across the torus meets can leave a stretched layer of cells over.
        at_jump = np.abs(slopes[0] - slopes[1]).max(axis=1) > _JUMP_CONTRAST * stretch
        layers = _STRETCH_MARGIN + at_jump.mean() / (2 * _PROBE_STEP)
        self._allowance = max(self._allowance, _FREE_DISPLACEMENT + layers * stretch)
        if displacement > self._allowance:
            self.refuse(cell)

    def refuse(self, cell: int) -> NoReturn:
        """Raise the error for a cell whose image finds no room."""
        index = tuple(int(i) for i in np.unravel_index(cell, self.shape))
        raise KoopxError(
            f"No permutation of the grid with n = {self.n} stays close to the map: near the image "
            f"of cell {index} there is no room within {self._allowance:.0f} cells, which is all "
            "that the map's stretching explains. Either the map is not invertible or does not "
            "preserve volume, and the method does not apply, or it has detail that only a finer "
            "grid resolves."
        )

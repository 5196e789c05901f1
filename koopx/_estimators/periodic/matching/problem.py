"""A map on a grid, and how far a matching may displace its images."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Integers, Real
from koopx._errors import KoopxError
from koopx._estimators.periodic.matching.space import CellNumbers, Space
from koopx._machine.threads import run_each, spans
from koopx._space.torus import UnitMap, scattered_points, secant_slopes

_CHUNKS_PER_THREAD = 8  # In a batch: enough to even out the threads' loads, in little memory.
_FREE_DISPLACEMENT = 6  # In cells. Mild maps stay within it, and so are never probed.
_PROBES = 4096  # Enough to come near the greatest stretching, at a cost that no grid notices.
_PROBE_STEP = 1 / _PROBES  # So a jump across the torus is straddled by about two probes.
_JUMP_CONTRAST = 4  # Two smooth slopes differ by at most twice the stretch; this doubles that.
_STRETCH_MARGIN = 1.5  # The probes miss the very greatest stretch, and the auction the optimum.
# Curved components of equal volume differ by far fewer cells than lie on their edges, and two
# squares by a row if their sides fall differently between the cells. Tiny ones differ by a few.
_JUMPS_PER_EDGE_CELL, _FREE_JUMPS = 1 / 8, 8


class Outcome(NamedTuple):
    """A permutation and its displacements, in cells."""

    image: NDArray[np.int32]
    #: For each axis, the sum of the displacements and that of their squares.
    total: Real
    squares: Real
    #: The greatest displacement along any one axis, and as a Euclidean length.
    longest: float
    largest: float


class Problem:
    """A map on a grid, and the displacement that it can justify."""

    def __init__(
        self, transform: UnitMap, space: Space, offset: float, slack: float, threads: int
    ) -> None:
        self.transform = transform
        self.space = space
        self.offset = float(offset)
        self._threads = threads
        self._least_allowance = _FREE_DISPLACEMENT + slack * space.n
        #: The displacement along an axis, in cells, that is known so far to be justified.
        self.allowance = self._least_allowance

    def images(self) -> Iterator[tuple[Integers, Real]]:
        """Yield chunks of cells and their images, the same for any number of threads."""
        chunks = self.space.chunks()
        per_batch = 1 if self._threads == 1 else _CHUNKS_PER_THREAD * self._threads
        for batch in spans(len(chunks), per_batch):
            members = [cells for span in chunks[batch] if len(cells := self.space.members(span))]
            yield from zip(members, run_each(self._map, members, self._threads), strict=True)

    def require_justified(self, lengths: NDArray[np.floating], cells: CellNumbers) -> None:
        """Refuse displacements of ``cells`` that the map's stretching and jumps do not explain.

        The image of a cell has the volume of a cell, so by Hall's theorem some matching keeps each
        cell within the extent of its image. That bound does not grow with n, whereas a change of
        volume needs displacements in proportion to n. In a region a few cells may go further.
        """
        if np.count_nonzero(lengths > self.allowance) <= self._jumps_allowed:
            return
        worst = cells[lengths.argmax()]
        self.allowance = max(self.allowance, self._least_allowance + self._explained(worst))
        if np.count_nonzero(lengths > self.allowance) > self._jumps_allowed:
            self.refuse(worst)

    def refuse(self, cell: int) -> NoReturn:
        """Raise the error for a cell whose image finds no room."""
        self._refuse(
            f"near the image of cell {self._name(cell)} there is no room within "
            f"{self.allowance:.0f} cells, which is all that the map's stretching explains"
        )

    def refuse_unequal(self, cell: int, surplus: int) -> NoReturn:
        """Raise the error for a component of the region with too many images, or too few."""
        self._refuse(
            f"the part of the region that holds cell {self._name(cell)} receives {abs(surplus)} "
            f"{'more' if surplus > 0 else 'fewer'} images than it has cells"
        )

    def _refuse(self, reason: str) -> NoReturn:
        leaves = "" if self.space.is_torus else " or leaves its state space"
        raise KoopxError(
            f"No permutation of the grid with n = {self.space.n} stays close to the map: {reason}. "
            f"Either the map is not invertible or does not preserve volume{leaves}, and the method "
            "does not apply, or it has detail that only a finer grid resolves."
        )

    def _name(self, cell: int) -> tuple[int, ...]:
        return tuple(int(i) for i in np.unravel_index(cell, self.space.shape))

    @cached_property
    def _jumps_allowed(self) -> float:
        if self.space.inside is None:
            return 0
        return _FREE_JUMPS + _JUMPS_PER_EDGE_CELL * len(self.space.edge)

    def _points(self, cells: CellNumbers) -> Real:
        return (self.space.indices(cells) + self.offset) / self.space.n

    def _map(self, cells: CellNumbers) -> Real:
        images = np.require(self.transform(self._points(cells)), np.float64, ["C", "W"])
        # No displacement excuses an image a whole box beyond a wall, and its offset could overflow.
        lost = ~np.isfinite(images).all(axis=0)
        lost |= ((images < -1) | (images > 2))[list(self.space.walls)].any(axis=0)
        if lost.any():
            self._refuse(f"the image of cell {self._name(cells[lost.argmax()])} is not in the box")
        return images

    def _explained(self, cell: int) -> float:
        """Return the displacement that the map explains, from probes that include ``cell``."""
        space = self.space
        if space.is_torus:
            probes = scattered_points(len(space.shape), _PROBES)
            step, points = _PROBE_STEP, np.hstack([probes, self._points(np.array([cell]))])
            slopes = np.abs(secant_slopes(self.transform, points, step))
        else:
            members = space.members(slice(0, space.size))
            probes = members[(scattered_points(1, _PROBES)[0] * space.count).astype(int)]
            step, slopes = 1 / space.n, self._slopes_between_cells(np.union1d(probes, [cell]))
        # A jump spoils the slope on one side of a point only.
        stretch = slopes.min(axis=0).sum(axis=-1).max()
        # Each jump that a line across the box meets can leave a stretched layer of cells over.
        at_jump = np.abs(slopes[0] - slopes[1]).max(axis=1) > _JUMP_CONTRAST * stretch
        return float((_STRETCH_MARGIN + at_jump.mean() / (2 * step)) * stretch)

    def _slopes_between_cells(self, cells: CellNumbers) -> Real:
        """Return the sizes of :func:`secant_slopes`, mapping no point but those of the members."""
        space, images = self.space, self._map(cells)
        columns = []
        for direction in np.eye(len(space.shape), dtype=int):
            ahead, behind = (space.neighbours(cells, side * direction) for side in (1, -1))
            # At an edge the one neighbour serves for both sides.
            sides = (
                np.where(ahead == cells, behind, ahead),
                np.where(behind == cells, ahead, behind),
            )
            columns.append([space.shortest(space.n * (self._map(side) - images)) for side in sides])
        return np.abs(np.transpose(columns, (1, 3, 2, 0)))

"""A grid on some axes of a box, with the others held fixed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from koopx._arrays import Real
from koopx._space.domain import Domain
from koopx._space.grid import Grid, Placement


@dataclass(frozen=True)
class Plane(Grid):
    """Its own domain has only the free axes."""

    axes: tuple[int, ...] = ()
    #: The other axes, with their names and values.
    cuts: tuple[tuple[int, str, float], ...] = ()
    #: An axis that is neither, since a level set gives its value.
    solved: int | None = None

    @classmethod
    def through(
        cls,
        whole: Domain,
        n: int,
        placement: Placement,
        cuts: Mapping[int, float],
        solved: int | None = None,
    ) -> Self:
        axes = tuple(axis for axis in range(whole.dimension) if axis not in (*cuts, solved))
        names = tuple(whole.labels[axis] for axis in axes)
        free = Domain(tuple(whole.bounds[axis] for axis in axes), names=names)
        return cls(
            n,
            free,
            placement,
            axes,
            tuple((a, whole.labels[a], cuts[a]) for a in sorted(cuts)),
            solved,
        )

    @property
    def dims(self) -> list[str]:
        return [f"x{axis + 1}" for axis in self.axes]

    def points(self, cells: slice) -> Real:
        """Return points of the whole box (axes, count), for a run of cells in C order."""
        axes = self.dimension + len(self.cuts) + (self.solved is not None)
        points = np.full((axes, cells.stop - cells.start), np.nan)
        for own, index in enumerate(np.unravel_index(np.r_[cells], self.shape)):
            points[self.axes[own]] = self.coordinate(own)[index]
        for axis, _, value in self.cuts:
            points[axis] = value
        return points

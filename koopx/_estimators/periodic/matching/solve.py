"""The permutation of grid cells that stays closest to a map, in squared displacement."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._estimators.periodic.matching.auction import match_by_auction
from koopx._estimators.periodic.matching.problem import Problem
from koopx._estimators.periodic.matching.sorting import match_by_sorting
from koopx._estimators.periodic.matching.space import Space
from koopx._estimators.periodic.matching.tables_loops import NOISE
from koopx._estimators.periodic.permutation import Permutation
from koopx._space.torus import UnitMap


def match(
    transform: UnitMap,
    n: int,
    dimension: int,
    offset: float,
    *,
    walls: Sequence[bool] = (),
    inside: NDArray[np.bool_] | None = None,
    slack: float = 0,
    threads: int = 1,
) -> Permutation:
    """Return a permutation of nearly least squared displacement from the map's images.

    Cell j is represented by the point (j + offset) / n. ``walls`` marks the axes that do not wrap,
    and ``inside`` the cells of an invariant region, which alone are mapped and matched. The result
    does not depend on the number of ``threads`` that call the map.

    Raises :class:`KoopxError` if cells would have to move further than an invertible,
    volume-preserving map can account for, plus the share ``slack`` of the box. That is no test of
    admissibility: the doubling map, for one, has a close matching on every grid.
    """
    space = Space(n, dimension, walls, inside)
    if not space.count:
        raise KoopxError(f"The region holds no cell of the grid with n = {n}; use a finer grid.")
    solve = match_by_sorting if dimension == 1 else match_by_auction
    image, total, squares, longest, largest = solve(
        Problem(transform, space, offset, slack, threads)
    )
    return Permutation(
        image,
        reach=math.floor(longest + NOISE) + 1,
        mean=total / space.count,
        rms=math.sqrt(squares.sum() / space.count),
        largest=float(largest),
        lost=math.sqrt((squares * _frozen_axes(space, image)).max() / space.count),
    )


def _frozen_axes(space: Space, image: NDArray[np.int32]) -> list[bool]:
    """Tell for each axis whether every cell keeps its index along it."""

    def keeps_index(axis: int) -> bool:
        stride = space.n ** (len(space.shape) - 1 - axis)
        runs = (space.members(span) for span in space.chunks())
        return all(not ((image[run] // stride - run // stride) % space.n).any() for run in runs)

    return [keeps_index(axis) for axis in range(len(space.shape))]

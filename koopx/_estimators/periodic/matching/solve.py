"""The permutation of grid cells that stays closest to a map, in squared displacement."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopx._estimators.periodic.matching.auction import match_by_auction
from koopx._estimators.periodic.matching.auction_loops import NOISE
from koopx._estimators.periodic.matching.problem import Problem
from koopx._space.torus import UnitMap


class Matching(NamedTuple):
    """A permutation of the cells, which are numbered in C order."""

    #: The cell that each cell goes to.
    image: NDArray[np.int32]
    #: The least t for which each cell goes to within floor - t + 1 … ceil + t - 1 of its image.
    reach: int


def match(transform: UnitMap, n: int, dimension: int, offset: float) -> Matching:
    """Return a permutation of nearly least squared displacement from the map's images.

    Cell j is represented by the point (j + offset) / n. Raises :class:`KoopxError` if cells would
    have to move further than an invertible, volume-preserving map can account for. That is
    no test of admissibility: the doubling map, for one, has a close matching on every grid.
    """
    problem = Problem(transform, n, dimension, offset)
    image, longest = _match_by_sorting(problem) if dimension == 1 else match_by_auction(problem)
    return Matching(image, reach=math.floor(longest + NOISE) + 1)


def _match_by_sorting(problem: Problem) -> tuple[NDArray[np.int32], float]:
    """On a circle the best matching keeps the images in order; only its rotation is to be found."""
    n = problem.n
    positions = np.concatenate([images[0] % 1 * n for _, images in problem.images()])
    order = np.argsort(positions, kind="stable")
    displacements = np.subtract(positions[order], np.arange(n), out=positions)
    rotation = math.floor(displacements.mean() - problem.offset + 0.5 + NOISE)  # Ties go up.
    lengths = np.abs(displacements - (rotation + problem.offset), out=displacements)
    worst = lengths.argmax()
    problem.require_justified(lengths[worst], int(order[worst]))
    image = np.empty(n, np.int32)
    image[order] = np.roll(np.arange(n, dtype=np.int32), -rotation)
    return image, float(lengths[worst])

"""Match in one dimension, where the best matching keeps the images in order."""

import math

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._estimators.periodic.matching.problem import Outcome, Problem
from koopx._estimators.periodic.matching.tables_loops import NOISE


def match_by_sorting(problem: Problem) -> Outcome:
    """Sort the images. On a circle, also find how far to rotate them among the cells."""
    space, (wall,) = problem.space, problem.space.walls
    positions = np.concatenate(
        [(x[0] if wall else x[0] % 1) * space.n for _, x in problem.images()]
    )
    cells = space.members(slice(0, space.size)).astype(np.int32)
    sources = cells[np.argsort(positions, kind="stable")]
    positions.sort()
    positions -= problem.offset

    rotation = 0 if wall else _best_rotation(cells, positions, space.n)
    targets = _rotated(cells, rotation, space.n)
    moved = np.subtract(targets, positions, out=positions)
    if not wall:
        moved[moved > space.n / 2] -= space.n
        moved[moved < -space.n / 2] += space.n
    total, squares = moved.sum(keepdims=True), np.array([moved @ moved])
    lengths = np.abs(moved, out=moved)
    problem.require_justified(lengths, sources)
    image = np.full(space.size, -1, np.int32)
    image[sources] = np.mod(targets, space.n, out=targets)
    return Outcome(image, total, squares, lengths.max(), lengths.max())


def _rotated(cells: NDArray[np.int32], rotation: int, n: int) -> NDArray[np.int32]:
    """Return the cells from number ``rotation`` on, counting on past the end of the circle."""
    turns, first = divmod(rotation, len(cells))
    return np.concatenate([cells[first:] + turns * n, cells[:first] + (turns + 1) * n])


def _best_rotation(cells: NDArray[np.int32], positions: Real, n: int) -> int:
    """Start from the least mean displacement, which is the best unless the cells have gaps."""

    def cost(rotation: int) -> float:
        moved = _rotated(cells, rotation, n) - positions
        return float(moved @ moved)

    mean = positions.mean() - cells.mean()
    rotation = math.floor(mean * len(cells) / n + 0.5 + NOISE)  # Ties go up.
    if len(cells) < n:
        for side in (1, -1):  # The cost is convex in the rotation, so strides may double.
            stride = 1
            while stride:
                further = rotation + side * stride
                if cost(further) < cost(further - side):
                    rotation, stride = further, 2 * stride
                else:
                    stride //= 2
    return rotation

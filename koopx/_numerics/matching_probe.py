"""Look at a map of the unit torus through its values at scattered points."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

#: Points of shape (m, k).
Points = NDArray[np.float64]
#: Takes points in [0, 1)^m and returns their images, which need not be reduced mod 1.
UnitMap = Callable[[Points], Points]


def scattered_points(dimension: int, count: int) -> Points:
    """Return evenly spread points that lie on no grid: multiples of an irrational vector."""
    ratio = 2.0
    for _ in range(64):  # Converges to the root of x^(m+1) = x + 1, the golden ratio for m = 1.
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return onto_torus(np.outer(ratio ** -np.arange(1.0, dimension + 1), np.arange(1, count + 1)))


def onto_torus(points: Points) -> Points:
    """Reduce to [0, 1)."""
    reduced = points - np.floor(points)
    return np.where(reduced < 1, reduced, 0.0)  # A tiny negative number rounds to 1.


def shortest(differences: Points) -> Points:
    """Reduce differences to the shortest way round the torus."""
    return differences - np.rint(differences)


def evaluate(transform: UnitMap, points: Points) -> Points:
    """Return in double precision the images of points that may lie outside [0, 1)."""
    return np.asarray(transform(onto_torus(points)), dtype=np.float64)


def secant_slopes(transform: UnitMap, points: Points, step: float) -> NDArray[np.float64]:
    """Return the forward and the backward difference Jacobians, of shape (2, k, m, m)."""
    images = evaluate(transform, points)
    columns = [
        [
            shortest(evaluate(transform, points + signed * direction[:, None]) - images) / signed
            for direction in np.eye(len(points))
        ]
        for signed in (step, -step)
    ]
    return np.transpose(columns, (0, 3, 2, 1))

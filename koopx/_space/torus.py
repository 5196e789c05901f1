"""Look at a map of the unit torus through its values at scattered points."""

from collections.abc import Callable

import numpy as np

from koopx._arrays import Real

#: Takes points in [0, 1)^m, one row for each axis, and returns their images, reduced or not.
UnitMap = Callable[[Real], Real]
#: Fewer offending probes than this may be an accident, such as a probe that sits on a jump.
WITNESSES = 4


def scattered_points(dimension: int, count: int) -> Real:
    """Return evenly spread points that lie on no grid: multiples of an irrational vector."""
    ratio = np.roots([1, *[0] * (dimension - 1), -1, -1]).real.max()  # The golden one for m = 1.
    return onto_torus(np.outer(ratio ** -np.arange(1.0, dimension + 1), np.arange(1, count + 1)))


def onto_torus(points: Real) -> Real:
    """Reduce to [0, 1)."""
    reduced = points - np.floor(points)
    return np.where(reduced < 1, reduced, 0.0)  # A tiny negative number rounds to 1.


def shortest(differences: Real) -> Real:
    """Reduce differences to the shortest way round the torus."""
    return differences - np.rint(differences)


def evaluate(transform: UnitMap, points: Real) -> Real:
    """Return in double precision the images of points that may lie outside [0, 1)."""
    return np.asarray(transform(onto_torus(points)), dtype=np.float64)


def secant_slopes(transform: UnitMap, points: Real, step: float) -> Real:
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

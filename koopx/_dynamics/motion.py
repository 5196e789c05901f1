"""Whether a map repeats itself, moves points rigidly, or stretches."""

from typing import Literal

import numpy as np

from koopx._arrays import Real
from koopx._space.torus import UnitMap, shortest

Motion = Literal["periodic", "rigid", "stretching"]
_LONGEST_PERIOD = 64


def classify_motion(transform: UnitMap, dimension: int, n: int) -> Motion:
    """Tell the maps whose short cycles are real from those whose short cycles are the grid's.

    Points off the grid all come back together under a periodic map, and keep their distances
    under a rigid one.
    """
    generator = np.random.default_rng(0)
    start = generator.random((dimension, 128))
    start[:, 64:] = (start[:, :64] + generator.normal(0, min(1 / n, 0.01), (dimension, 64))) % 1

    def separations(points: Real) -> Real:
        return np.linalg.norm(shortest(points[:, 64:] - points[:, :64]), axis=0)

    points, initial, rigid = start, separations(start), True
    for _ in range(_LONGEST_PERIOD):
        points = transform(points)
        points = points - np.floor(points)
        if np.abs(shortest(points - start)).max() < 1e-9:
            return "periodic"
        rigid = rigid and np.abs(separations(points) - initial).max() < 0.01 * initial.mean()
    return "rigid" if rigid else "stretching"

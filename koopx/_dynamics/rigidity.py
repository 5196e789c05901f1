"""Whether a map repeats itself, moves points rigidly, or stretches."""

from typing import Literal

import numpy as np

from koopx._arrays import Real
from koopx._space.domain import Domain
from koopx._space.torus import UnitMap, shortest

MotionKind = Literal["periodic", "rigid", "stretching"]
_LONGEST_PERIOD = 64
_PAIRS = 64
_PARTED = 6


def classify_motion(transform: UnitMap, domain: Domain, n: int, error: float = 0.0) -> MotionKind:
    """Tell the maps whose short cycles are real from those whose short cycles are the grid's.

    Points off the grid all come back together under a periodic map, and keep their distances
    under a rigid one. A flow's map has an ``error``, as a share of the box.
    """
    first = domain.probes(_PAIRS)
    second = domain.wrapped(
        first + np.random.default_rng(0).normal(0, min(1 / n, 0.01), first.shape)
    )
    start = np.hstack([each[:, domain.contains(second)] for each in (first, second)])
    # Round a region, the box need not be square for a rotation to be rigid.
    units = (domain.width / domain.width.max() if domain.region else np.ones(len(start)))[:, None]

    def separations(points: Real) -> Real:
        return np.linalg.norm(units * shortest(np.subtract(*np.hsplit(points, 2))), axis=0)

    points, initial, rigid = start, separations(start), True
    for step in range(_LONGEST_PERIOD if start.size else 0):
        points = domain.wrapped(transform(points))
        if np.abs(shortest(points - start)).max() < 1e-9 + 2 * (step + 1) * error:
            return "periodic"
        rigid = rigid and np.abs(separations(points) - initial).max() < 0.01 * initial.mean()
        if not domain.contains(points).all():  # It may not be defined there.
            return "stretching"
        # A flow's steps are dear, and one that has parted most pairs will not bring them back.
        if error and np.median(separations(points) / initial) > _PARTED:
            return "stretching"
    return "rigid" if rigid and start.size else "stretching"

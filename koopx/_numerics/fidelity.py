"""Comparing a permutation with the map that it stands for."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopx._numerics.parallel import spans

Real = NDArray[np.float64]
UnitMap = Callable[[Real], Real]
Motion = Literal["periodic", "rigid", "stretching"]

#: Where rounding bounds the displacement anyway, larger grids are measured on a sample.
_MEASURED_IN_FULL = 2**18
_SAMPLE = 2**14
_LONGEST_PERIOD = 64


class Displacement(NamedTuple):
    """From the true image to the assigned cell, in cells."""

    mean: Real
    rms: float
    largest: float
    cells_measured: int
    #: The rms displacement along the worst of those axes on which no cell moves at all.
    lost: float


def displacement(
    transform: UnitMap, image: NDArray[np.int32], offset: float, may_sample: bool
) -> Displacement:
    n, flat = image.shape[0], image.reshape(-1)
    sampled = may_sample and flat.size > _MEASURED_IN_FULL
    count = _SAMPLE if sampled else flat.size
    generator = np.random.default_rng(0)
    total, squares = np.zeros((2, image.ndim))
    largest, frozen = 0.0, np.ones(image.ndim, bool)
    for span in spans(count, _SAMPLE):
        cells = generator.integers(flat.size, size=count) if sampled else np.r_[span]
        source, target = (
            (np.array(np.unravel_index(numbers, image.shape)) + offset) / n
            for numbers in (cells, flat[cells])
        )
        moved = n * _shortest(target - transform(source))
        frozen &= (target == source).all(axis=1)
        total += moved.sum(axis=1)
        squares += (moved**2).sum(axis=1)
        largest = max(largest, (moved**2).sum(axis=0).max())
    rms, lost = np.sqrt(np.array([squares.sum(), (squares * frozen).max()]) / count).tolist()
    return Displacement(total / count, rms, largest**0.5, count, lost)


def classify_motion(transform: UnitMap, dimension: int, n: int) -> Motion:
    """Tell the maps whose short cycles are real from those whose short cycles are the grid's.

    Points off the grid all come back together under a periodic map, and keep their distances
    under a rigid one.
    """
    generator = np.random.default_rng(0)
    start = generator.random((dimension, 128))
    start[:, 64:] = (start[:, :64] + generator.normal(0, min(1 / n, 0.01), (dimension, 64))) % 1

    def separations(points: Real) -> Real:
        return np.linalg.norm(_shortest(points[:, 64:] - points[:, :64]), axis=0)

    points, initial, rigid = start, separations(start), True
    for _ in range(_LONGEST_PERIOD):
        points = transform(points)
        points = points - np.floor(points)
        if np.abs(_shortest(points - start)).max() < 1e-9:
            return "periodic"
        rigid = rigid and np.abs(separations(points) - initial).max() < 0.01 * initial.mean()
    return "rigid" if rigid else "stretching"


def _shortest(difference: Real) -> Real:
    return difference - np.rint(difference)

"""Whether points that start from the measure still have it after some steps.

If the system preserves the measure, every quantity has the same statistics at the end of the orbits
as at their start, whatever the system is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from koopx._arrays import Real

#: In standard errors. Chance reaches it about once in 1e8 tests.
_SIGNIFICANCE = 6
#: With fewer points, a standard error is itself too uncertain.
_FEWEST_POINTS = 64
#: Quantities are scaled to a size of about 1, so a variance below this is rounding.
_LEAST_VARIANCE = 1e-6


class Drift(NamedTuple):
    statistic: str
    #: Of a mean in standard deviations, and of a variance as a share of it.
    size: float


def change_sums(before: Real, after: Real) -> Real:
    """Take centred quantities (quantity, point), and return sums that add up over the points."""
    squares = before * before
    changes = np.array([after - before, after * after - squares])
    sums = np.empty((6, len(before)))
    sums[0], sums[1] = before.shape[1], squares.sum(axis=1)
    sums[2:4], sums[4:] = changes.sum(axis=2), np.einsum("sqk,sqk->sq", changes, changes)
    return sums


def largest_drift(sums: Real, names: Sequence[str]) -> Drift:
    """Return the largest change of a mean or a variance that chance does not explain."""
    if (count := sums[0, 0]) < _FEWEST_POINTS:
        return Drift("", 0.0)
    variances, changes, squares = sums[1] / count, sums[2:4] / count, sums[4:] / count
    noise = np.sqrt(np.maximum(squares - changes**2, 0) / count)
    scales = (variances + _LEAST_VARIANCE) ** np.array([[0.5], [1]])
    sizes = np.where(np.abs(changes) > _SIGNIFICANCE * noise, np.abs(changes) / scales, 0)
    moment, quantity = divmod(int(sizes.argmax()), len(names))
    return Drift(f"the {('mean', 'variance')[moment]} of {names[quantity]}", float(sizes.max()))


def describe(drift: Drift) -> str:
    unit = " of its standard deviation" * drift.statistic.startswith("the mean")
    return f"{drift.statistic} changes by {drift.size:.0%}{unit}"

"""A density that is a product over the axes, fitted to another so that few draws are wasted."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from koopx._arrays import Real

_BINS = 48
#: These shares are spread evenly over the occupied range and over the whole axis, so that a part
#: which the fit has missed can still be found.
_OVER_RANGE, _OVER_AXIS = 0.06, 0.01


@dataclass(frozen=True)
class Proposal:
    #: For each axis, the edges of its bins, and the share that lies below each edge.
    edges: tuple[Real, ...]
    below: tuple[Real, ...]

    @classmethod
    def uniform(cls, bounds: Real) -> Self:
        return cls(tuple(bounds), (np.array([0.0, 1.0]),) * len(bounds))

    def fitted(self, points: Real, shares: Real) -> Self:
        """Return one on the same box, with the marginals of these weighted points."""
        marginals = (
            _marginal(x, shares, own[[0, -1]]) for x, own in zip(points, self.edges, strict=True)
        )
        edges, below = zip(*marginals, strict=True)
        return type(self)(edges, below)

    def __call__(self, unit: Real) -> tuple[Real, Real]:
        """Stretch points of the unit box. Return them, and the logarithm of their density."""
        points, level = np.empty(unit.shape), np.zeros(unit.shape[1])
        for x, u, edges, below in zip(points, unit, self.edges, self.below, strict=True):
            stretch = np.diff(edges) / np.diff(below)
            which = np.searchsorted(below[1:-1], u)
            x[:] = edges[which] + (u - below[which]) * stretch[which]
            level -= np.log(stretch)[which]
        return points, level


def _marginal(x: Real, shares: Real, ends: Real) -> tuple[Real, Real]:
    """Bins are narrow where the points are dense, and nowhere wide within their range."""
    order = np.argsort(x)
    x, own = x[order].clip(*ends), np.cumsum(shares[order])
    occupied = np.array([x[0], x[-1]]) + np.array([-1, 1]) * (np.ptp(x) / 16 + 1e-9 * np.ptp(ends))
    occupied = occupied.clip(*ends)
    blend = own + np.interp(x, occupied, [0, 1])
    inner = np.interp(np.linspace(0, 2, _BINS + 1)[1:-1], blend, x)
    edges = np.unique([*ends, *occupied, *inner])
    parts = [
        np.interp(edges, np.r_[occupied[0], x, occupied[1]], np.r_[0, own, 1]),
        np.interp(edges, occupied, [0, 1]),
        np.interp(edges, ends, [0, 1]),
    ]
    below = np.dot([1 - _OVER_RANGE - _OVER_AXIS, _OVER_RANGE, _OVER_AXIS], parts)
    distinct = np.diff(below, prepend=-1) > 0
    return edges[distinct], below[distinct]

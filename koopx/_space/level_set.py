"""The points at which one or more quantities have given values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._expressions.derivatives import derivative
from koopx._expressions.expression import Expression, Formulas, axis_names

#: Enough for Newton's method from anywhere in a box. From near the set it needs three or four.
_NEWTON_STEPS = 30
#: In units of the scales. The step after one of this size would be rounding.
_CONVERGED = 1e-7
#: A line is searched for roots in so many pieces, and a root's piece is halved so many times.
_PIECES, _HALVINGS = 256, 48
#: A jump across zero is no root: over these halvings, the values must shrink by this factor.
_SHRINKING = 1e-4


@dataclass(frozen=True)
class LevelSet:
    #: Each is F − c, and is zero on the set.
    parts: tuple[Expression, ...]
    dimension: int
    parameters: Mapping[str, float]

    def __call__(self, points: Real) -> Real:
        """Take points (m, k), and return each part's values."""
        return self._evaluate(self.parts, points)

    def gradients(self, points: Real) -> Real:
        """Return them by (point, part, axis)."""
        slopes = self._evaluate(self._slopes, points)
        return np.moveaxis(slopes.reshape(len(self.parts), *points.shape), -1, 0)

    def offsets(self, points: Real, scales: Real) -> Real:
        """Return the step of Newton's method, with each axis measured in its scale."""
        slopes = self.gradients(points) * scales
        with np.errstate(all="ignore"):
            return -np.einsum("kpa,kp->ak", slopes, _solved(_gram(slopes), self(points).T))

    def distances(self, points: Real, scales: Real) -> Real:
        return np.linalg.norm(self.offsets(points, scales), axis=0)

    def nearest(self, points: Real, scales: Real) -> Real:
        """Move points onto the set. Those that do not get there become NaN."""
        points, moving = points.copy(), np.arange(points.shape[1])
        for _ in range(_NEWTON_STEPS):
            steps = self.offsets(points[:, moving], scales)
            points[:, moving] += steps * scales[:, None]
            if not (moving := moving[np.abs(steps).max(axis=0) > _CONVERGED]).size:
                break
        points[:, moving] = np.nan
        return points

    def steepness(self, points: Real, scales: Real) -> Real:
        """Return |∇F|, or for several parts the volume that their gradients span."""
        gram = _gram(self.gradients(points) * scales)
        return np.sqrt(np.abs(gram[:, 0, 0] if len(self.parts) == 1 else np.linalg.det(gram)))

    def largest_roots(
        self,
        points: Real,
        axis: int,
        ends: tuple[float, float],
        allowed: Callable[[Real], NDArray[np.bool_]],
    ) -> Real:
        """Move points along an axis to the last allowed one on the set, or to NaN."""

        def moved(which: NDArray[np.intp], places: Real) -> Real:
            result = points[:, which]
            result[axis] = places
            return result

        nodes, count = np.linspace(*ends, _PIECES + 1), points.shape[1]
        values = self(moved(np.arange(count).repeat(nodes.size), np.tile(nodes, count)))
        values = values.reshape(count, -1)
        which, piece = np.nonzero(np.sign(values[:, :-1]) * np.sign(values[:, 1:]) <= 0)
        low, high, first = nodes[piece], nodes[piece + 1], values[which, piece]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_short = np.sign(self(moved(which, middle))[0]) * np.sign(first) > 0
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        roots = moved(which, high)
        rise = np.abs(values[which, piece + 1] - first)
        good = allowed(roots) & (np.abs(self(roots)[0]) <= _SHRINKING * rise)
        largest = np.full(count, np.nan)
        np.fmax.at(largest, which[good], high[good])
        return moved(np.arange(count), largest)

    @cached_property
    def _slopes(self) -> tuple[Expression, ...]:
        names = axis_names(self.dimension)
        return tuple(derivative(part, name) for part in self.parts for name in names)

    def _evaluate(self, parts: tuple[Expression, ...], points: Real) -> Real:
        return Formulas(parts)(list(points), self.parameters, len(parts)).real


def _gram(slopes: Real) -> Real:
    return np.einsum("kpa,kqa->kpq", slopes, slopes)


def _solved(matrices: Real, vectors: Real) -> Real:
    """Eliminate in all the Gram matrices at once. A singular one gives NaN, and no error."""
    rows = list(np.concatenate([matrices, vectors[..., None]], axis=2).transpose(1, 2, 0))
    for pivot in range(len(rows)):
        unit = rows[pivot] / rows[pivot][pivot]
        rows = [unit if k == pivot else row - row[pivot] * unit for k, row in enumerate(rows)]
    return np.array([row[-1] for row in rows]).T

"""The box, and values at its points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._errors import KoopxError

MAX_DIMENSION = 12


@dataclass(frozen=True)
class Domain:
    bounds: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, bounds: Sequence[Sequence[float]] | None, dimension: int) -> Self:
        """Return the given box, or by default the unit torus."""
        if bounds is not None and len(bounds) != dimension:
            raise KoopxError(
                f"The domain has {len(bounds)} interval(s), but the map has {dimension} "
                "coordinate(s). Give one [low, high] for each."
            )
        return cls(tuple((low, high) for low, high in bounds or [(0.0, 1.0)] * dimension))

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @cached_property
    def low(self) -> Real:
        return np.array(self.bounds)[:, 0]

    @cached_property
    def width(self) -> Real:
        return np.ptp(self.bounds, axis=1)

    def in_periods(self) -> "Domain":
        """Return the same box with each axis measured in units of its period."""
        return Domain(tuple((start, start + 1) for start in (self.low / self.width).tolist()))

    def from_unit(self, points: Real) -> Real:
        return self.low[:, None] + self.width[:, None] * points

    def to_unit(self, points: Real) -> Real:
        return (points - self.low[:, None]) / self.width[:, None]


def describe_point(point: Sequence[float] | Real) -> str:
    return ", ".join(f"x{axis + 1} = {value:.6g}" for axis, value in enumerate(point))


def require_finite(values: NDArray[Any], coordinates: Sequence[Any] | Real, subject: str) -> None:
    """Name the first point at which values, broadcast against the coordinates, are not finite."""
    finite = np.isfinite(values)
    if finite.all():
        return
    finite, values, *coordinates = np.broadcast_arrays(finite, values, *coordinates)
    where = np.unravel_index(finite.argmin(), finite.shape)
    raise KoopxError(
        f"{subject} is not finite at {describe_point([x[where] for x in coordinates])}: it gives "
        f"{values[where]}. Define it there, for example with where(), or change the grid."
    )


def require_real(values: NDArray[Any], coordinates: Sequence[Any] | Real, subject: str) -> Real:
    """Return values that serve as coordinates, and so have to be finite and real."""
    require_finite(values, coordinates, subject)
    if np.iscomplexobj(values) and values.imag.any():
        raise KoopxError(f"{subject} gives complex values, but coordinates are real. Use real().")
    return values.real.astype(np.float64, copy=False)

"""The state space, and values at its points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._expressions.expression import Expression, axis_names
from koopx._expressions.parser import quoted
from koopx._space.region import TRAPPED, Region
from koopx._space.torus import onto_torus, scattered_points

MAX_DIMENSION = 12
#: A region that so many points miss is too small for any grid.
_MOST_TRIED = 2**20
MOST_PROBES = 4096
#: The boundary of an axis along which orbits may leave the box, and nothing happens to them.
OPEN = "open"
#: Of the largest share of its axis that a measure fills. Along a flat one, it fills none.
_LEAST_EXTENT = 0.01


@dataclass(frozen=True)
class Domain:
    """A state space: a box, what happens at its ends, and the part of it that has the measure."""

    bounds: tuple[tuple[float, float], ...]
    #: For each axis "periodic", "wall", or OPEN. If the user has not said, all are periodic.
    boundary: tuple[str, ...] = ()
    #: The user's names for x1 … xm, if any.
    names: tuple[str, ...] = ()
    region: Region | None = None
    #: Independent points of the measure, in the unit box, where that is not uniform.
    typical: Real | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, bounds: Sequence[Sequence[float]] | None, dimension: int) -> Self:
        """Return the given box, or by default the unit torus."""
        if bounds is not None and len(bounds) != dimension:
            raise KoopxError(
                f"The domain has {len(bounds)} interval(s), but the system has {dimension} "
                "coordinate(s). Give one [low, high] for each."
            )
        return cls(tuple((low, high) for low, high in bounds or [(0.0, 1.0)] * dimension))

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Undo `settings`."""
        names, region = tuple(settings.get("coordinates", ())), None
        if (text := settings.get("region", TRAPPED)) != TRAPPED:
            region = Region(Expression.parse(text).on_axes(names), settings["parameters"])
        box = cls.of(settings["domain"], len(settings["domain"]))
        return cls(box.bounds, tuple(settings.get("boundary", ())), names, region)

    def settings(self) -> dict[str, Any]:
        region = self.region and self.region.condition.text
        optional = {"boundary": self.boundary, "coordinates": self.names, "region": region}
        return {"domain": self.bounds} | {key: value for key, value in optional.items() if value}

    @property
    def walls(self) -> list[bool]:
        """Tell which axes do not wrap."""
        return [kind != "periodic" for kind in self.boundary] or [False] * self.dimension

    @property
    def open_axes(self) -> list[bool]:
        return [kind == OPEN for kind in self.boundary] or [False] * self.dimension

    @property
    def dims(self) -> list[str]:
        return axis_names(self.dimension)

    @property
    def labels(self) -> Sequence[str]:
        return self.names or self.dims

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @cached_property
    def low(self) -> Real:
        return np.array(self.bounds)[:, 0]

    @cached_property
    def width(self) -> Real:
        return np.ptp(self.bounds, axis=1)

    @cached_property
    def extent(self) -> Real:
        """The lengths against which errors are measured: the box's, or those of the measure."""
        if self.typical is None:
            return self.width
        shares = np.ptp(self.typical, axis=1)
        return self.width * np.maximum(shares, _LEAST_EXTENT * shares.max())

    def in_periods(self) -> "Domain":
        """Return the same box with each axis measured in units of its period."""
        starts = (self.low / self.width).tolist()
        return Domain(tuple((start, start + 1) for start in starts), self.boundary)

    def from_unit(self, points: Real) -> Real:
        return self.low[:, None] + self.width[:, None] * points

    def to_unit(self, points: Real) -> Real:
        return (points - self.low[:, None]) / self.width[:, None]

    def wrapped(self, points: Real) -> Real:
        """Bring points of the unit box back into it: round the seams, and up to the walls."""
        confined = np.where(np.c_[self.walls], points.clip(0, 1), onto_torus(points))
        return np.where(np.c_[self.open_axes], points, confined)

    def between_walls(self, points: Real) -> NDArray[np.bool_]:
        closed = np.not_equal(self.walls, self.open_axes)
        return np.all(np.abs(points[closed] - 0.5) <= 0.5, axis=0)

    def contains(self, points: Real) -> NDArray[np.bool_]:
        """Tell which points of the unit box are in the region."""
        if self.region is None:
            return np.ones(points.shape[1], bool)
        return self.region(list(self.from_unit(points)))

    def probes(self, count: int) -> Real:
        """Return up to so many evenly spread points of the region, in the unit box."""
        return self._scattered[:, :count].copy()

    def random_points(self, count: int) -> Real:
        """Return the same, but independent of each other, as a test of significance needs."""
        if self.typical is not None:
            return self.probes(count)
        return self._draw(
            lambda tried: np.random.default_rng(0).random((tried, self.dimension)).T, count
        )

    @cached_property
    def thickness(self) -> float:
        """The distance, in units of the box, that would take most points out of the region."""
        if self.typical is not None:  # Its extent stands for the box.
            return 1.0
        probes = self.probes(MOST_PROBES // 8)
        directions, distance = np.random.default_rng(0).normal(size=probes.shape), 1.0
        while self.contains(self.wrapped(probes + distance / 8 * directions)).mean() < 7 / 8:
            distance /= 2
        return distance

    @cached_property
    def _scattered(self) -> Real:
        if self.typical is not None:
            return self.typical
        return self._draw(partial(scattered_points, self.dimension), MOST_PROBES)

    def _draw(self, candidates: Callable[[int], Real], count: int) -> Real:
        tried = count
        while True:
            points = candidates(tried)
            points = points[:, self.contains(points)]
            if points.shape[1] >= count or tried >= _MOST_TRIED:
                break
            tried = min(int(1.2 * tried * count / (points.shape[1] + 1)), _MOST_TRIED)
        if self.region and not points.size:
            raise KoopxError(
                f"The region {quoted(self.region.condition.text)} is empty: it holds none of "
                f"{tried:,} points of the domain {[list(ends) for ends in self.bounds]}. Correct "
                "it, or draw the domain closer round it."
            )
        return points[:, :count]

    def describe(self, point: Real) -> str:
        """Take a point of the unit box."""
        return describe_point(self.from_unit(point[:, None])[:, 0], self.names)


def describe_point(point: Sequence[float] | Real, names: Sequence[str] = ()) -> str:
    named = zip(names or axis_names(len(point)), point, strict=True)
    return ", ".join(f"{name} = {value:.6g}" for name, value in named)


def require_finite(
    values: NDArray[Any], coordinates: Sequence[Any] | Real, subject: str, names: Sequence[str] = ()
) -> None:
    """Name the first point at which values, broadcast against the coordinates, are not finite."""
    finite = np.isfinite(values)
    if finite.all():
        return
    finite, values, *coordinates = np.broadcast_arrays(finite, values, *coordinates)
    where = np.unravel_index(finite.argmin(), finite.shape)
    place = describe_point([x[where] for x in coordinates], names)
    raise KoopxError(
        f"{subject} is not finite at {place}: it gives "
        f"{values[where]}. Define it there, for example with where(), or change the grid."
    )


def require_real(
    values: NDArray[Any], coordinates: Sequence[Any] | Real, subject: str, names: Sequence[str] = ()
) -> Real:
    """Return values that serve as coordinates, and so have to be finite and real."""
    require_finite(values, coordinates, subject, names)
    if np.iscomplexobj(values) and values.imag.any():
        raise KoopxError(f"{subject} gives complex values, but coordinates are real. Use real().")
    return values.real.astype(np.float64, copy=False)

"""Scattered points of a state space, in the place of a grid."""

from dataclasses import dataclass
from typing import Self

from koopx._space.domain import Domain
from koopx._space.grid import Grid

POINT = "point"


@dataclass(frozen=True)
class Cloud(Grid):
    """Its one axis numbers the points. Where they lie is part of each result."""

    #: The user's names for x1 … xm.
    labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, whole: Domain, points: int) -> Self:
        return cls(points, Domain(((0, points),)), "nodes", tuple(whole.labels))

    @property
    def dims(self) -> list[str]:
        return [POINT]

    @property
    def places(self) -> list[str]:
        return [f"x{axis + 1}" for axis in range(len(self.labels))]

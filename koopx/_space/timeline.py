"""The times and places of a record, in the place of a grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any

from koopx._space.grid import Grid


@dataclass(frozen=True)
class Timeline(Grid):
    """Its n counts the times."""

    #: Time comes first.
    sizes: Mapping[str, int] = field(default_factory=dict)
    chunk: tuple[int, ...] = ()
    #: As xarray's variables.
    coordinates: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Its cells have no numbers, and so no limit."""

    @property
    def dimension(self) -> int:
        return len(self.sizes)

    @property
    def dims(self) -> list[str]:
        return list(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def cells(self) -> int:
        return prod(self.shape)

    @property
    def slab_shape(self) -> tuple[int, ...]:
        return self.chunk

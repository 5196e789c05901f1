"""Observables as functions on one state space, with their parameters."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._labels.provenance import describe, point_settings
from koopx._observables.settings import ObservableSettings, Values
from koopx._space.domain import Domain
from koopx._space.grid import Placement


@dataclass(frozen=True)
class BoundObservables:
    observables: Mapping[str, ObservableSettings]
    domain: Domain
    #: It also places the values of a table that has no coordinates.
    placement: Placement
    parameters: Mapping[str, float]
    sampling: str
    precision: str
    #: A file is read when it is first needed, and only once.
    read: dict[str, Values] = dataclasses.field(default_factory=dict, repr=False, compare=False)

    @property
    def names(self) -> list[str]:
        return list(self.observables)

    def only(self, names: Iterable[str]) -> Self:
        return replace(self, observables={name: self.observables[name] for name in names})

    def field(self, name: str) -> Values:
        if name not in self.read:
            self.read[name] = self.observables[name].bind(
                self.domain, self.placement, self.parameters
            )
        return self.read[name]

    @property
    def functions(self) -> dict[str, Callable[[Real], NDArray[Any]]]:
        """Each takes scattered points (axes, count)."""
        return {name: partial(self._at, name) for name in self.observables}

    def attrs(self, n: int | None = None) -> dict[str, Any]:
        settings = {
            "observables": {name: settings.plain() for name, settings in self.observables.items()},
            "sampling": self.sampling,
            "precision": self.precision,
        }
        settings |= point_settings(self.domain, self.placement, self.parameters, n)
        return describe(settings, self.observables.values())

    def _at(self, name: str, points: Real) -> NDArray[Any]:
        return np.broadcast_to(self.field(name)(list(points)), points.shape[1:])

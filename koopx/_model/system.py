"""One map with its parameters, on one grid."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from koopx._errors import KoopxError
from koopx._model import provenance
from koopx._model.grid import Domain, Grid, Real
from koopx._model.maps import StepMap, TorusMap, UnitMap
from koopx._model.steps import Linear
from koopx._model.system_settings import (
    Bounds,
    GridChoice,
    MapSettings,
    Method,
    Parameters,
    Size,
)
from koopx._model.validation import validated
from koopx._numerics.seams import false_seams


@dataclass(frozen=True)
class System:
    map_settings: MapSettings
    parameters: Mapping[str, float]
    grid: Grid
    method: str = "auto"

    @classmethod
    def from_arguments(
        cls, map: Any, n: Any, parameters: Any, domain: Any, grid: Any, method: Any
    ) -> Self:
        settings = validated(MapSettings, map, "map")
        parameters = validated(Parameters, parameters or {}, "parameters")
        box = Domain.of(validated(Bounds, domain, "domain"), settings.build(parameters).dimension)
        cells = Grid(validated(Size, n, "n"), box, validated(GridChoice, grid, "grid"))
        return cls(settings, parameters, cells, validated(Method, method, "method"))

    @cached_property
    def map(self) -> TorusMap:
        return self.map_settings.build(self.parameters)

    @property
    def analytic_map(self) -> StepMap | None:
        """The map's steps, unless the permutation is to be found by matching."""
        return self.map if isinstance(self.map, StepMap) and self.method == "auto" else None

    @property
    def transform(self) -> UnitMap:
        return self.map.bind(self.grid.domain, self.parameters)

    @cached_property
    def leak(self) -> str:
        """How points leave the box where the map is not periodic, or nothing if none do."""
        if isinstance(self.map, StepMap) and self.map.in_periods:
            return ""
        unwrapped = self._unwrapped_steps if isinstance(self.map, StepMap) else self.transform
        return "; ".join(
            f"{100 * share:.2g}% of the points leave through the ends of x{axis + 1}, in which "
            "the map is not periodic"
            for axis, share in false_seams(unwrapped, self.grid.dimension).items()
        )

    def _unwrapped_steps(self, points: Real) -> Real:
        assert isinstance(self.map, StepMap)
        x = self.grid.domain.from_unit(points)
        for step in self.map.steps:
            if isinstance(step, Linear):
                x[: step.dimension] = np.array(step.matrix) @ x[: step.dimension]
            else:
                x[step.axis] += np.real(
                    step.amount([x[a] * (a != step.axis) for a in range(len(x))], self.parameters)
                )
        return self.grid.domain.to_unit(np.nan_to_num(x))

    def require_all_used(self, elsewhere: Collection[str] = ()) -> None:
        """A misspelt parameter would leave a default in force, and mislabel the result."""
        used = {*self.map.used_parameters(self.parameters), *elsewhere}
        if unused := [name for name in self.parameters if name not in used]:
            raise KoopxError(
                f"Unused parameter(s): {', '.join(unused)}. Check the spelling. When working stage "
                "by stage, give the observables' own parameters to koopx.sample."
            )

    def at(self, n: int) -> Self:
        return replace(self, grid=replace(self.grid, n=n))

    def attrs(self) -> dict[str, Any]:
        settings = {"map": self.map_settings.plain(), "method": self.method}
        settings |= point_settings(self.grid, self.parameters)
        return provenance.describe(settings, [self.map_settings])


def point_settings(grid: Grid, parameters: Mapping[str, float]) -> dict[str, Any]:
    return {
        "parameters": dict(parameters),
        "n": grid.n,
        "domain": grid.domain.bounds,
        "grid": grid.placement,
    }

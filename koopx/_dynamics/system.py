"""One map with its parameters, on one grid."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from koopx._arrays import Real
from koopx._dynamics.maps import StepMap, TorusMap
from koopx._dynamics.seams import false_seams
from koopx._dynamics.settings import MapSettings, Method
from koopx._errors import KoopxError
from koopx._expressions.parser import quoted
from koopx._labels import provenance
from koopx._labels.provenance import point_settings
from koopx._settings.fields import Bounds, GridChoice, Parameters, Size
from koopx._settings.validation import validated
from koopx._space.domain import Domain, describe_point
from koopx._space.grid import Grid
from koopx._space.torus import UnitMap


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
        return analytic_form(self.map, self.method)

    @property
    def transform(self) -> UnitMap:
        return self.map.bind(self.grid.domain, self.parameters)

    @cached_property
    def leak(self) -> str:
        """How points leave the box where the map is not periodic, or nothing if none do."""
        if isinstance(self.map, StepMap) and self.map.in_periods:
            return ""
        try:
            seams = false_seams(
                self.map.bind(self.grid.domain, self.parameters, wrap=False), self.grid.dimension
            )
        except KoopxError:  # It is defined only in the box, so wrapping is meant.
            return ""
        return "; ".join(
            f"{100 * share:.2g}% of the points leave through the ends of x{axis + 1}, in which "
            "the map is not periodic"
            for axis, share in seams.items()
        )

    def warnings(self) -> Iterator[str]:
        if self.leak:
            yield (
                f"The box is not invariant: {self.leak}. koopx wraps them round, so these are the "
                "results of another map. Choose a domain in which the map is periodic."
            )

    def require_admissible(self) -> None:
        if isinstance(self.map, StepMap):  # Steps are admissible by construction.
            return
        from koopx._dynamics.admissibility import require_admissible  # SciPy is slow to import.

        def in_user_units(point: Real) -> str:
            return describe_point(self.grid.domain.from_unit(point[:, None])[:, 0])

        name = quoted(self.map.name)
        require_admissible(self.transform, self.grid.dimension, name, in_user_units, self.leak)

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


def analytic_form(map: TorusMap, method: str) -> StepMap | None:
    """Return the map's steps, unless the permutation is to be found by matching."""
    return map if isinstance(map, StepMap) and method == "auto" else None

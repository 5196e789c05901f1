"""One map or flow with its parameters, on one grid."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

from koopx._dynamics import confinement
from koopx._dynamics.agreement import system_mistakes
from koopx._dynamics.flows import Flow
from koopx._dynamics.maps import GeneralMap, StepMap
from koopx._dynamics.seams import SEAM_REMEDY, false_seams
from koopx._dynamics.settings import Dynamics, SystemSettings
from koopx._errors import KoopxError
from koopx._expressions.parser import quoted
from koopx._labels.provenance import describe, point_settings
from koopx._machine.imports import importing
from koopx._settings.fields import Parameters, Size
from koopx._settings.validation import refuse, validated
from koopx._space.domain import Domain
from koopx._space.grid import Grid
from koopx._space.torus import UnitMap

if TYPE_CHECKING:
    from koopx._dynamics.flow_maps import FlowMap

#: A steady flow's step can be short, so its region has to hold for this many.
_STEPS_IN_REGION = 8
#: The keys of a flow's settings, by which one is known in the place of a map.
_OF_A_FLOW = ("velocity", "hamiltonian", "streamfunction", "file")


def read_system(given: Mapping[str, Any], parameters: Collection[str]) -> SystemSettings:
    """Take the arguments of a Python function."""
    own = {key: given.get(key) for key in SystemSettings.model_fields}
    is_flow = isinstance(own["map"], Mapping) and any(key in own["map"] for key in _OF_A_FLOW)
    if own["flow"] is None and is_flow:
        own["map"], own["flow"] = None, own["map"]
    settings: SystemSettings = validated(SystemSettings, own, "")
    refuse(system_mistakes(settings, parameters))
    return settings


@dataclass(frozen=True)
class System:
    settings: SystemSettings
    parameters: Mapping[str, float]
    #: Orbits have no grid, and take the whole box for one cell.
    n: int

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any]) -> Self:
        parameters = validated(Parameters, given.get("parameters") or {}, "parameters")
        settings = read_system(given, parameters)
        return cls(
            settings, parameters, 1 if settings.by_orbits else validated(Size, given["n"], "n")
        )

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.settings.dynamics(self.parameters)

    @cached_property
    def domain(self) -> Domain:
        return self.settings.space(self.dynamics.dimension, self.parameters)

    @property
    def grid(self) -> Grid:
        return Grid(self.n, self.domain, self.settings.grid)

    @property
    def analytic_map(self) -> StepMap | None:
        return self.settings.analytic_form(self.dynamics)

    @cached_property
    def flow_map(self) -> "FlowMap | None":
        if not isinstance(self.dynamics, Flow):
            return None
        with importing:  # Planning does without Numba.
            from koopx._dynamics.flow_maps import FlowMap

        return FlowMap.of(
            self.dynamics, self.domain, self.parameters, self.n, self.settings.trapped
        )

    @property
    def transform(self) -> UnitMap:
        return self._bound(wrap=True)

    @property
    def is_from_data(self) -> bool:
        return bool(self.settings.flow and self.settings.flow.file)

    @cached_property
    def leak(self) -> str:
        """How points leave the box where the map is not periodic, or nothing if none do."""
        built_in = isinstance(self.dynamics, StepMap) and self.dynamics.in_periods
        if built_in or self.domain.boundary or self.is_from_data:
            return ""
        unwrapped = self._bound(wrap=False)
        try:
            seams = false_seams(unwrapped, self.domain)
        except KoopxError:  # It is defined only in the box, so wrapping is meant.
            return ""
        return "; ".join(
            f"{share:.{0 if share >= 0.1 else 2}%} of the points leave through the ends of "
            f"{self.domain.labels[axis]}, in which the map is not periodic"
            for axis, share in seams.items()
        )

    def warnings(self) -> Iterator[str]:
        if self.leak:
            yield (
                f"The box is not invariant: {self.leak}. koopx wraps them round, so these are the "
                f"results of another map. {SEAM_REMEDY} If the seam is meant, write "
                "'boundary: periodic'."
            )
        yield from self.flow_map.warnings() if self.flow_map else ()

    def require_admissible(self) -> None:
        name, transform, domain = quoted(self.dynamics.name), self.transform, self.domain
        if (any(domain.walls) or domain.region) and not self.settings.trapped:
            subject = f"The {'flow' if self.flow_map else 'map'} {name}"
            leeway = confinement.FOR_DATA if self.is_from_data else confinement.FOR_FORMULAS
            steps = _STEPS_IN_REGION if self.settings.max_frequency else 1
            confinement.require_confined(transform, domain, subject, leeway, steps)
        # Steps are admissible by construction, and so are flows without divergence.
        if isinstance(self.dynamics, GeneralMap) or (self.flow_map and self.leak):
            with importing:  # SciPy is slow to import.
                from koopx._dynamics.admissibility import require_admissible

            whole = confinement.extended(transform, domain)
            require_admissible(
                whole, domain.dimension, name, domain.describe, self.leak, self.settings.trapped
            )

    def require_all_used(self, elsewhere: Collection[str] = ()) -> None:
        """A misspelt parameter would leave a default in force, and mislabel the result."""
        used = {*self.dynamics.used_parameters(self.parameters), *elsewhere}
        used |= self.settings.region_parameters(self.domain.dimension, self.parameters)
        if unused := [name for name in self.parameters if name not in used]:
            raise KoopxError(
                f"Unused parameter(s): {', '.join(unused)}. Check the spelling. When working stage "
                "by stage, give the observables' own parameters to koopx.sample."
            )

    def diagnostics(self, region_share: float) -> dict[str, float]:
        """A map of the plain torus has none."""
        found = self.flow_map.diagnostics() if self.flow_map else {}
        return found | {"region_share": region_share} if self.settings.has_share else found

    def at(self, n: int) -> Self:
        return replace(self, n=n)

    def attrs(self) -> dict[str, Any]:
        settings = self.settings.plain(*SystemSettings.model_fields)
        return describe(
            settings | point_settings(self.grid, self.parameters), [self.settings.motion]
        )

    def _bound(self, wrap: bool) -> UnitMap:
        if isinstance(self.dynamics, Flow):
            return cast(UnitMap, self.flow_map)
        return self.dynamics.bind(self.domain, self.parameters, wrap)

"""One map or flow with its parameters, and its grid if it has one."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from koopx._arrays import Real
from koopx._dynamics import invariance, measure_checks
from koopx._dynamics.flows import Flow
from koopx._dynamics.hamiltonians import pairing_warning, with_hamiltonian
from koopx._dynamics.maps import GeneralMap, StepMap
from koopx._dynamics.mistakes import system_mistakes
from koopx._dynamics.seams import Leak, find_leak, require_no_overlap
from koopx._dynamics.settings import Dynamics, SystemSettings, with_flow_in_place
from koopx._errors import KoopxError
from koopx._expressions.expression import Expression
from koopx._expressions.parser import quoted
from koopx._labels.provenance import describe, point_settings
from koopx._machine.imports import importing
from koopx._settings.fields import Parameters, Size
from koopx._settings.validation import refuse, validated
from koopx._space.distribution import Distribution
from koopx._space.domain import OPEN, Domain
from koopx._space.grid import Grid
from koopx._space.level_set import LevelSet
from koopx._space.torus import UnitMap
from koopx._space.weight import Weight

if TYPE_CHECKING:
    from koopx._dynamics.flow_maps import FlowMap


def system_arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    """Take the arguments of a Python function, whose first may be a flow."""
    given = with_hamiltonian(with_flow_in_place(given))
    return {key: given.get(key) for key in SystemSettings.model_fields}


@dataclass(frozen=True)
class System:
    settings: SystemSettings
    parameters: Mapping[str, float]
    #: The cells along each axis, which set how finely a flow is integrated.
    n: int | None = None

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any]) -> Self:
        parameters = validated(Parameters, given.get("parameters") or {}, "parameters")
        settings = validated(SystemSettings, system_arguments(given), "")
        refuse(system_mistakes(settings, parameters))
        return cls(settings, parameters, validated(Size, given["n"], "n"))

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.settings.dynamics(self.parameters)

    @cached_property
    def box(self) -> Domain:
        """The state space as the user gave it."""
        return self.settings.space(self.dynamics.dimension, self.parameters)

    @cached_property
    def distribution(self) -> Distribution | None:
        """That of a weight or a level set. For an attractor it gives the starts."""
        settings, dimension = self.settings, self.box.dimension
        weight = Weight(settings.weight, self.parameters) if settings.weight else None
        level_set = (
            LevelSet(each, dimension, self.parameters) if (each := settings.equations) else None
        )
        with self._mentioning_default_box():
            return Distribution.fitted(self.box, weight, level_set) if weight or level_set else None

    @cached_property
    def domain(self) -> Domain:
        """The same, with the boundary and the probes that suit the measure."""
        domain = measure_checks.fitted_domain(self.distribution) if self.distribution else self.box
        if not self.settings.on_attractor or self.is_from_data:
            return domain
        ends = self.box.boundary or ["periodic" if self._is_built_in else OPEN] * domain.dimension
        return replace(domain, boundary=tuple(end if end == "periodic" else OPEN for end in ends))

    @property
    def grid(self) -> Grid:
        assert self.n is not None
        return Grid(self.n, self.domain, self.settings.grid)

    @property
    def analytic_map(self) -> StepMap | None:
        return self.settings.analytic_form(self.dynamics)

    @cached_property
    def flow_map(self) -> "FlowMap | None":
        if not isinstance(self.dynamics, Flow):
            return None
        with importing:  # Planning does without Numba.
            from koopx._dynamics.flow_checks import checked_chooser
            from koopx._dynamics.flow_maps import FlowMap

        settings, flow = self.settings, self.dynamics
        with self._mentioning_default_box():
            chooser = checked_chooser(flow, self.domain, self.parameters, settings.is_uniform)
            if settings.on_attractor:
                return FlowMap.toward_attractor(chooser)
            conserved = (
                partial(_values, flow.conserved, self.parameters) if flow.conserved else None
            )
            return FlowMap.of(chooser, self.n or 0, settings.trapped, conserved)

    @cached_property
    def fastest_flow(self) -> "FlowMap | None":
        """The flow's map, with a Python function's velocity compiled if that can be done."""
        if not (flow := self.flow_map) or not isinstance(self.dynamics, Flow):
            return None
        with importing:
            from koopx._dynamics.velocities import compiled

        velocity = compiled(self.dynamics, self.parameters, *flow.chooser)
        return flow.with_velocity(velocity) if velocity else flow

    @property
    def transform(self) -> UnitMap:
        return self._bound(wrap=True)

    @property
    def time_step(self) -> float:
        """That of a map is 1."""
        flow = self.dynamics
        return flow.span(self.parameters)[1] if isinstance(flow, Flow) else 1.0

    @property
    def is_from_data(self) -> bool:
        return bool(self.settings.flow and self.settings.flow.file)

    @cached_property
    def leak(self) -> Leak | None:
        """How points leave the box where the map is not periodic, if any do."""
        settings = self.settings
        if self._is_built_in or self.box.boundary or self.is_from_data or settings.on_attractor:
            return None
        if self.flow_map:
            return find_leak(self.flow_map.opened(), self.domain, is_flow=True)
        try:
            return find_leak(self._bound(wrap=False), self.domain, is_flow=False)
        except KoopxError:  # It is defined only in the box, so wrapping is meant.
            return None

    def warnings(self) -> Iterator[str]:
        if self.leak:
            yield (
                f"The box is not invariant: {self.leak}. koopx wraps them round, so these are the "
                f"results of another map. {self.leak.remedy} If the seam is meant, write "
                f"'boundary: periodic'.{self._default_box}"
            )
        given = self.settings.flow
        if (
            given
            and given.hamiltonian
            and (text := pairing_warning(self.domain.names, given.momenta))
        ):
            yield text
        if flow := self.flow_map:
            yield from flow.warnings(self.settings.is_uniform)
        yield from self._conservation_warnings()

    def _conservation_warnings(self) -> Iterator[str]:
        if (flow := self.flow_map) and flow.conserved:
            yield from invariance.conservation_warnings(
                flow.conserved, flow, self.domain, self._subject
            )

    def require_admissible(self) -> None:
        domain, flow, name = self.domain, self.flow_map, quoted(self.dynamics.name)
        if self.settings.on_attractor:  # Only long orbits can tell.
            return
        # Steps are bijections of the torus by construction.
        is_bijection = isinstance(self.dynamics, StepMap) and not (
            any(domain.walls) or domain.region
        )
        leeway = invariance.FOR_DATA if self.is_from_data else invariance.FOR_FORMULAS
        steady = bool(self.settings.max_frequency)
        transform = (
            flow.lengthened() if flow and steady and not self.is_from_data else self.transform
        )
        trial = invariance.Trial(transform, domain, self._subject, leeway, steady)
        with self._mentioning_default_box():
            if self.distribution:
                measure_checks.require_preserved(self.distribution, trial, is_flow=bool(flow))
                self._require_inverse()
                return
            if flow and self.leak:
                require_no_overlap(flow.opened(), flow.inverse().opened(), self.leak, name)
            try:
                path = None if is_bijection or self.settings.trapped else trial.run()
            except KoopxError as error:  # A jump in the Hamiltonian would be the cause.
                raise KoopxError(
                    next(self._conservation_warnings(), str(error))
                ) from error.__cause__
            self.volume_change  # noqa: B018
            self._require_inverse()
            if path and not self.is_from_data:  # A file's divergence has limits of its own.
                trial.require_stationary(*path)

    @cached_property
    def volume_change(self) -> float:
        """By how little a map changes typical volumes, once it has been found to be admissible."""
        if not isinstance(map := self.dynamics, GeneralMap) or not self.settings.is_uniform:
            return 0.0
        with importing:  # SciPy is slow to import.
            from koopx._dynamics.admissibility import require_admissible

        domain, transform = self.domain, self.transform
        open_axes = [
            axis for axis, wall in enumerate(domain.walls) if wall and self.settings.trapped
        ]
        whole, name = invariance.extended(transform, domain), quoted(map.name)
        return require_admissible(
            whole, domain.dimension, name, domain.describe, self.leak, open_axes
        )

    def _require_inverse(self) -> None:
        if isinstance(self.dynamics, GeneralMap) and (inverse := self.dynamics.inverted()):
            with importing:
                from koopx._dynamics.admissibility import require_inverse

            require_inverse(self.transform, inverse.bind(self.domain, self.parameters), self.domain)

    @property
    def _is_built_in(self) -> bool:
        return isinstance(self.dynamics, StepMap) and self.dynamics.in_periods

    @property
    def _subject(self) -> str:
        return f"The {'flow' if self.settings.flow else 'map'} {quoted(self.dynamics.name)}"

    @property
    def _default_box(self) -> str:
        return " No 'domain' is given, so the box is [0, 1] on each axis." * (
            not self.settings.domain
        )

    @contextmanager
    def _mentioning_default_box(self) -> Iterator[None]:
        try:
            yield
        except KoopxError as error:
            raise KoopxError(f"{error}{self._default_box}") from error.__cause__

    def require_all_used(self, elsewhere: Collection[str] = ()) -> None:
        """A misspelt parameter would leave a default in force, and mislabel the result."""
        used = {*self.dynamics.used_parameters(self.parameters), *elsewhere}
        used |= self.settings.region_parameters(self.box.dimension, self.parameters)
        if unused := [name for name in self.parameters if name not in used]:
            raise KoopxError(
                f"Unused parameter(s): {', '.join(unused)}. Check the spelling. When working stage "
                "by stage, give the observables' own parameters to koopx.sample."
            )

    @property
    def variables(self) -> list[str]:
        """Name the diagnostics that it adds to any estimator's results."""
        settings = self.settings
        has = {
            **dict.fromkeys(["integration_steps", "integration_error"], settings.flow),
            "burn_in": settings.on_attractor or settings.burn_in is not None,
            "shell_thickness": settings.equations,
            "divergence": self.is_from_data,
            "region_share": settings.has_share,
            "trapped_for": settings.trapped,
            "folded_mass": settings.max_frequency,
        }
        return [name for name in has if has[name]]

    def diagnostics(self, region_share: float) -> dict[str, float]:
        """A map of the plain torus has none."""
        found = self.flow_map.diagnostics(self.n or 1) if self.flow_map else {}
        return found | {"region_share": region_share} if self.settings.has_share else found

    def at(self, n: int) -> Self:
        other = replace(self, n=n)
        if n <= self.grid.n:  # Its flow is accurate enough, and a file need not be read again.
            vars(other)["flow_map"] = self.flow_map
        return other

    def attrs(self) -> dict[str, Any]:
        settings = self.settings.plain(*SystemSettings.model_fields)
        return describe(
            settings | point_settings(self.box, self.settings.grid, self.parameters, self.n),
            [self.settings.motion],
        )

    def _bound(self, wrap: bool) -> UnitMap:
        if isinstance(self.dynamics, Flow):
            return cast(UnitMap, self.flow_map)
        return self.dynamics.bind(self.domain, self.parameters, wrap)


def _values(expression: Expression, parameters: Mapping[str, float], points: Real) -> Real:
    return np.broadcast_to(expression(list(points), parameters).real, points.shape[1:])

"""A system and its observables in the forms that orbits take: compiled where that can be done."""

from collections.abc import Sequence

import numpy as np

from koopx._dynamics.flow_maps import FlowMap
from koopx._dynamics.flows import Flow
from koopx._dynamics.maps import StepMap
from koopx._dynamics.system import System
from koopx._estimators.orbits.checks import NOTABLE, Findings, judge
from koopx._estimators.orbits.correlations import Correlations
from koopx._estimators.orbits.ensemble import Ensemble
from koopx._estimators.orbits.lengths import choose_tiers
from koopx._estimators.orbits.measures import InvariantMeasure, TrappedSet, Volume
from koopx._estimators.orbits.motion import Motion, compile_steps
from koopx._estimators.orbits.observers import Observer
from koopx._expressions.compiled.program import Program, compile_program
from koopx._expressions.expression import Formulas
from koopx._observables.bound import BoundObservables
from koopx._spectra.request import Request

#: Of a steady flow's step. An orbit that is in time with that step is not with this.
_OFFBEAT = (5**0.5 - 1) / 2


def flow_for_orbits(system: System, request: Request, drift: float) -> FlowMap | None:
    """Errors add up along an orbit. They may reach the share ``drift`` of the region's width."""
    span = choose_tiers(request.alpha, request.order, request.lags or 0)[0].steps
    return system.flow_map and system.flow_map.within(drift * system.domain.thickness / span)


def motion_of(system: System, flow: FlowMap | None, backward: bool = False) -> Motion | None:
    """Return None for the backward motion of a map whose inverse is not known."""
    domain, dynamics = system.domain, system.dynamics
    if isinstance(dynamics, Flow):
        assert flow is not None
        return Motion.of_flow(domain, (flow.inverse() if backward else flow).integrator)
    if (map := dynamics.inverted() if backward else dynamics) is None:
        return None
    programs: list[Program] | None = None
    if isinstance(map, StepMap):
        units = domain.width if map.in_periods else np.ones(domain.dimension)
        programs = compile_steps(map.steps, system.parameters, units)
    elif isinstance(map.function, Formulas):
        program = compile_program(map.function.parts, domain.dims, system.parameters)
        programs = [program] if program and not program.is_complex else None
    if programs is not None:
        return Motion.of_assignments(domain, programs)
    transform = map.bind(domain, system.parameters)
    return Motion.of_function(domain, lambda x: domain.from_unit(transform(domain.to_unit(x))))


def observers_of(bound: BoundObservables) -> list[Observer]:
    def observer(name: str) -> Observer:
        expression, domain = bound.observables[name].expression, bound.domain
        program = expression and compile_program(
            [expression.on_axes(domain.names)], domain.dims, bound.parameters
        )
        return program or bound.functions[name]

    return [observer(name) for name in bound.names]


def measure_of(system: System, flow: FlowMap | None) -> InvariantMeasure:
    if not (settings := system.settings).trapped:
        return Volume(region) if (region := system.domain.region) else InvariantMeasure()
    steady = flow if settings.max_frequency else None
    offbeat = motion_of(system, steady.over(_OFFBEAT * steady.duration)) if steady else None
    return TrappedSet(settings.trapped_for, offbeat)


def plan_ensemble(
    system: System, flow: FlowMap | None, bound: BoundObservables, request: Request, orbits: int
) -> Ensemble:
    motion = motion_of(system, flow)
    assert motion is not None
    return Ensemble.plan(
        *(motion, observers_of(bound), orbits, request.alpha),
        order=2 if request.atoms else request.order,  # Atoms are sought with the bump.
        last_lag=request.lags or 0,
        measure=measure_of(system, flow),
        conserved=flow.conserved if flow and flow.conserves_across_seams() else None,
        seed=system.settings.seed or 0,
    )


def findings_of(
    found: Correlations, ensemble: Ensemble, system: System, observables: Sequence[str]
) -> Findings:
    names = system.domain.labels, observables
    errors, warnings = judge(
        found.evidence, ensemble.survival, *names, may_refuse=not system.is_from_data
    )
    if (change := system.volume_change * (steps := ensemble.tiers[0].steps)) > NOTABLE:
        warnings = [
            f"The map changes volumes by {system.volume_change:.2g} in each step, which adds up to "
            f"{change:.0%} over the {steps:,} steps of an orbit. Remove any dissipation, and give "
            "its constants with all their digits."
        ]
    return Findings(np.maximum(errors, change), warnings)

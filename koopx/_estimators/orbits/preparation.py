"""A system and its observables in the forms that orbits take: compiled where that can be done."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.compression import compression
from koopx._dynamics.flow_maps import FlowMap
from koopx._dynamics.flows import Flow
from koopx._dynamics.integration import SharedSteps
from koopx._dynamics.maps import GeneralMap, StepMap
from koopx._dynamics.system import System
from koopx._estimators.orbits.attractor import Attractor
from koopx._estimators.orbits.checks import NOTABLE, Findings, judge
from koopx._estimators.orbits.correlations import Correlations
from koopx._estimators.orbits.ensemble import Ensemble
from koopx._estimators.orbits.lengths import choose_tiers
from koopx._estimators.orbits.levelling import on_level_set
from koopx._estimators.orbits.measures import InvariantMeasure, TrappedSet, Volume, Weighted
from koopx._estimators.orbits.motion import Motion, compile_steps
from koopx._estimators.orbits.observers import Observer
from koopx._estimators.orbits.settling import settle
from koopx._estimators.orbits.starts import Starts
from koopx._expressions.compiled.program import Program, compile_program
from koopx._expressions.expression import Formulas
from koopx._observables.bound import BoundObservables
from koopx._spectra.request import Request

#: Of a steady flow's step. An orbit that is in time with that step is not with this.
_OFFBEAT = (5**0.5 - 1) / 2
_PILOT = 256
#: An attractor forgets errors, so only those of one step count: as a share of its extent, this
#: times α, up to a limit. On the way there, they only have to leave an orbit in its basin.
_PER_ALPHA, _LOOSEST, _ON_THE_WAY = 0.02, 5e-4, 3e-3
_COMPRESSED = (
    "The divergence of the file's velocity changes volumes by about {:.0%} along the orbits, which "
    "biases these results. Use a grid, which preserves volume, or give a stream function."
)


def flow_for_orbits(system: System, request: Request, drift: float) -> FlowMap | None:
    """Errors add up along an orbit. They may reach the share ``drift`` of the region's width."""
    span = choose_tiers(request.alpha, request.order, request.lags or 0)[0].steps
    flow = system.fastest_flow
    return flow and flow.for_statistics(drift * system.domain.thickness / span)


def motion_of(system: System, flow: FlowMap | None, backward: bool = False) -> Motion | None:
    """Return None for the backward motion of a map whose inverse is not known."""
    domain, dynamics = system.domain, system.dynamics
    if isinstance(dynamics, Flow):
        assert flow is not None
        integrator = (flow.inverse() if backward else flow).integrator
        return Motion.of_flow(domain, integrator, system.settings.on_attractor)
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
    if isinstance(map, GeneralMap) and system.settings.on_attractor:
        return Motion.of_function(domain, partial(map.anywhere, system.parameters))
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
    """For an attractor, it is that of the starts."""
    if system.distribution:
        return Weighted(system.distribution)
    if not (settings := system.settings).trapped:
        return Volume(region) if (region := system.domain.region) else InvariantMeasure()
    steady = flow if settings.max_frequency else None
    offbeat = motion_of(system, steady.over(_OFFBEAT * steady.duration)) if steady else None
    return TrappedSet(settings.trapped_for, offbeat)


def attractor_of(system: System, request: Request) -> tuple[Attractor, FlowMap | None]:
    """Let a pilot settle, and fit a flow's steps to where it ends."""
    source, approach = measure_of(system, None), motion_of(system, flow := system.fastest_flow)
    assert approach is not None
    starts, share = Starts(approach, source, system.settings.seed or 0).pilot()
    [tier] = choose_tiers(request.alpha, request.order, request.lags or 0, settling=True)
    settled = settle(starts[:_PILOT], share, tier.steps, _discarded(system))
    ages = list(settled.history)
    if flow:
        there = replace(system.domain, region=None, typical=system.domain.to_unit(settled.nearby))
        flow = flow.fitted_to(there, min(_PER_ALPHA * request.alpha, _LOOSEST))
        if isinstance(steps := flow.integrator, SharedSteps):
            errors = flow.chooser.errors(steps, np.hstack([*settled.history.values()]))
            errors = errors.reshape(len(ages), -1).max(axis=1)
            ages = [age for k, age in enumerate(ages) if max(errors[k:]) < _ON_THE_WAY]
        else:
            ages = []
    return Attractor(
        source, approach, min(ages, default=settled.longest), settled._replace(history={})
    ), flow


def plan_ensemble(
    system: System,
    flow: FlowMap | None,
    bound: BoundObservables,
    request: Request,
    orbits: int,
    measure: InvariantMeasure | None = None,
) -> Ensemble:
    motion, measure = motion_of(system, flow), measure or measure_of(system, flow)
    assert motion is not None
    observers = observers_of(bound)
    if system.distribution and system.distribution.level_set:
        observers = [on_level_set(each, system.domain) for each in observers]
    return Ensemble.plan(
        *(motion, observers, orbits, request.alpha, request.order, request.lags or 0),
        measure=measure,
        conserved=None if measure.settles else _conserved(system, flow),
        seed=system.settings.seed or 0,
        discarded=0 if measure.settles else _discarded(system) or 0,
    )


def findings_of(
    found: Correlations, ensemble: Ensemble, system: System, observables: Sequence[str]
) -> Findings:
    names, measure = (system.domain.labels, observables), ensemble.starts.measure
    errors, warnings, drift, _ = judge(
        found.evidence, measure, ensemble.survival, *names, may_refuse=not system.is_from_data
    )
    if isinstance(measure, Attractor):
        return measure.findings(Findings(errors, warnings, drift), found)
    if (change := system.volume_change * (steps := ensemble.tiers[0].steps)) > NOTABLE:
        warnings = [
            f"The map changes volumes by {system.volume_change:.2g} in each step, which adds up to "
            f"{change:.0%} over the {steps:,} steps of an orbit. Give its constants with all their "
            "digits. If it dissipates, use 'measure: attractor'."
        ]
    compressed = 0.0
    if system.flow_map and system.settings.is_uniform:  # By the middle of an orbit.
        compressed = compression(system.flow_map, ensemble.pilot, steps // 2 + 1)
    warnings = [_COMPRESSED.format(compressed)] * (compressed > NOTABLE) + warnings
    return Findings(np.maximum(errors, max(change, compressed)), warnings, compression=compressed)


def _conserved(system: System, flow: FlowMap | None) -> Callable[[Real], Real] | None:
    if system.distribution and (level_set := system.distribution.level_set):
        return partial(level_set.distances, scales=system.distribution.scales)
    return flow.conserved if flow and flow.conserves_across_seams() else None


def _discarded(system: System) -> int | None:
    """Return the user's burn-in in steps."""
    given = system.settings.burn_in
    return None if given is None else ceil(given / system.time_step - 1e-9)

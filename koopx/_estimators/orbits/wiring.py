"""A system and its observables in the forms that orbits take: compiled where that can be done."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from koopx._dynamics.maps import GeneralMap, StepMap
from koopx._dynamics.system import System
from koopx._estimators.orbits.ensemble import Ensemble
from koopx._estimators.orbits.motion import Box, Motion, compile_steps
from koopx._estimators.orbits.observers import Observable
from koopx._expressions.compiled.program import Program, compile_program
from koopx._expressions.expression import Expression, Formulas, axis_names
from koopx._observables.sampler import Sampler
from koopx._spectra.request import Request


def motion_of(system: System, backward: bool = False) -> Motion | None:
    """Return None for the backward motion of a map that does not show its inverse."""
    domain, dynamics = system.domain, system.dynamics
    box = Box(domain.low, domain.width, np.array(domain.walls))
    if flow := system.flow_map:
        duration = -flow.duration if backward else flow.duration
        return Motion.of_flow(box, flow.velocity, flow.start, duration, flow.steps)
    programs: list[Program] | None = None
    if isinstance(dynamics, StepMap):
        units = domain.width if dynamics.in_periods else np.ones(domain.dimension)
        programs = compile_steps(dynamics.steps, system.parameters, units, backward)
    elif (
        isinstance(dynamics, GeneralMap)
        and isinstance(dynamics.function, Formulas)
        and not backward
    ):
        program = _compiled(dynamics.function.parts, system)
        programs = [program] if program and not program.is_complex else None
    if programs is not None:
        return Motion.of_assignments(box, programs)
    transform = system.transform
    return (
        None if backward else Motion(box, lambda x: domain.from_unit(transform(domain.to_unit(x))))
    )


def observables_of(system: System, sampler: Sampler) -> list[Observable]:
    def observable(name: str) -> Observable:
        expression = sampler.observables[name].expression
        program = expression and _compiled([expression.on_axes(system.domain.names)], system)
        return program or partial(sampler.at, name)

    return [observable(name) for name in sampler.observables]


def plan_ensemble(
    system: System, sampler: Sampler, request: Request, orbits: int, seed: int = 0
) -> Ensemble:
    motion, region = motion_of(system), system.domain.region
    assert motion is not None
    return Ensemble.plan(
        *(motion, observables_of(system, sampler), orbits, request.alpha),
        order=2 if request.atoms else request.order,  # Atoms are sought with the bump.
        last_lag=request.lags or 0,
        inside=(lambda x: region(list(x))) if region else None,
        trapped=system.settings.trapped,
        seed=seed,
    )


def _compiled(expressions: Sequence[Expression], system: System) -> Program | None:
    return compile_program(expressions, axis_names(system.domain.dimension), system.parameters)

"""A flow's velocity at one point of a sweep, as a function of time and place."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.flows import Flow, VelocityFile, VelocityFormulas
from koopx._dynamics.integration import Velocity, program_of
from koopx._dynamics.time_mesh import Forcing, TimeMesh
from koopx._errors import KoopxError
from koopx._expressions.compiled.program import Program, compile_program
from koopx._expressions.compiled.tracing import traced
from koopx._expressions.expression import TIME, Expression, Formulas, axis_names
from koopx._gridded.sources import reading
from koopx._machine.imports import importing
from koopx._space.domain import Domain, require_finite
from koopx._user_code.functions import UserFunction

_PROBES = 256
#: Velocities that differ by less than this share of the speed differ by rounding.
_SAME = 1e-6
#: The forcing is watched at so many probes, and so many times. A function may need a call for each.
_WATCHED, _SAMPLES, _SINGLE_SAMPLES = 16, 8192, 1024


def velocity_of(
    flow: Flow, domain: Domain, parameters: Mapping[str, float], seams: Sequence[int] = ()
) -> Velocity:
    """Along the axes of the seams, it repeats its values in the box."""
    source = flow.velocity
    if isinstance(source, VelocityFile):
        with importing:  # The readers are slow to import.
            from koopx._gridded.velocity_fitting import read_velocity

        with reading(source.files):
            return read_velocity(flow.file_query(domain, parameters))
    if isinstance(source, UserFunction):
        return _from_function(source, domain, parameters, list(seams))
    return _from_formulas(source, domain, parameters, list(seams))


def with_seams(
    flow: Flow, velocity: Velocity, domain: Domain, parameters: Mapping[str, float], mesh: TimeMesh
) -> Velocity:
    """Across a seam that the user has declared, it repeats itself even if its formula does not."""
    seams = [
        axis
        for axis, kind in enumerate(domain.boundary)
        if kind == "periodic" and not all(_repeats(velocity, domain, axis, t) for t in mesh.moments)
    ]
    return velocity_of(flow, domain, parameters, seams) if seams else velocity


def velocity_at(velocity: Velocity, time: Real | float, points: Real) -> Real:
    values = velocity(points, time) if isinstance(velocity, Program) else velocity(time, points)
    if np.iscomplexobj(values):
        raise KoopxError("The velocity has complex values. Use real(), imag() or abs().")
    return values


def with_own_times(velocity: Velocity, mesh: TimeMesh, probes: Real) -> Velocity | None:
    """Return the velocity in a form that takes a time for each point, if it has one."""
    if program_of(velocity):
        return velocity
    times, points = mesh.moments, probes[:, :_WATCHED]
    singly = np.array([velocity_at(velocity, t, points) for t in times])
    with suppress(KoopxError, TypeError):  # Nothing promises that a function takes arrays of times.
        if np.allclose(_at_all_times(velocity, np.array(times), points), singly, 1e-12, 0):
            return velocity
    return None


def compiled(
    flow: Flow,
    parameters: Mapping[str, float],
    velocity: Velocity,
    mesh: TimeMesh,
    domain: Domain,
    probes: Real,
) -> Program | None:
    """Return a Python function's velocity as a program, if one agrees with it at the probes."""
    source = flow.velocity
    if not isinstance(source, UserFunction):
        return None
    used = {name: parameters[name] for name in source.used_parameters(len(probes) + 1, parameters)}
    with source.running():
        program = traced(partial(source.function, **used), len(probes))
    if program is None or len(program.outputs) != len(probes):
        return None
    # Points beyond the box show whether the velocity was made to repeat.
    points = np.hstack([probes, probes + domain.width[:, None] * ~np.array(domain.walls)[:, None]])
    exact, own = (
        np.nan_to_num([velocity_at(form, t, points) for t in mesh.moments])
        for form in (velocity, program)
    )
    return program if np.allclose(own, exact, _SAME, _SAME * np.abs(exact).mean()) else None


def forcing_of(
    flow: Flow, velocity: Velocity, domain: Domain, span: TimeMesh, subject: str
) -> Forcing | None:
    """Watch the velocity at a few places, unless it is known not to vary."""
    if flow.steady or (isinstance(flow.velocity, VelocityFormulas) and not flow.velocity.uses_time):
        return None
    points = domain.from_unit(domain.probes(_WATCHED))
    vectorized = with_own_times(velocity, span, points)

    def signal(times: Real) -> Real:
        if vectorized:
            values = _at_all_times(vectorized, times, points)
        else:
            values = np.array([velocity_at(velocity, t, points) for t in times.tolist()])
        require_finite(values, points, subject, domain.names)
        return values / domain.width[:, None]

    return Forcing(signal, _SAMPLES if vectorized else _SINGLE_SAMPLES)


def _at_all_times(velocity: Velocity, times: Real, points: Real) -> Real:
    values = velocity_at(velocity, times.repeat(points.shape[1]), np.tile(points, times.size))
    return values.reshape(len(points), times.size, -1).swapaxes(0, 1)


def _repeats(velocity: Velocity, domain: Domain, axis: int, time: float) -> bool:
    here = domain.from_unit(domain.probes(_PROBES))
    there = here + (domain.width * (np.arange(domain.dimension) == axis))[:, None]
    first, second = velocity_at(velocity, time, here), velocity_at(velocity, time, there)
    return bool(np.abs(first - second).max() <= _SAME * np.abs(first).max())


def _from_formulas(
    source: VelocityFormulas, domain: Domain, parameters: Mapping[str, float], seams: list[int]
) -> Velocity:
    names = axis_names(domain.dimension)
    wraps = {
        names[axis]: Expression.parse(f"{low!r} + mod({names[axis]} - {low!r}, {high - low!r})")
        for axis, (low, high) in enumerate(domain.bounds)
        if axis in seams
    }
    formulas = Formulas(tuple(component.substituted(wraps) for component in source.components))
    program = compile_program(formulas.parts, [*names, TIME], parameters)
    return program or (lambda t, x: formulas(list(x), {**parameters, TIME: t}, len(x)))


def _from_function(
    source: UserFunction, domain: Domain, parameters: Mapping[str, float], seams: list[int]
) -> Velocity:
    used = {
        name: parameters[name] for name in source.used_parameters(domain.dimension + 1, parameters)
    }

    def components(t: Any, *x: Real) -> Any:
        returned = source.function(t, *x, **used)
        alone = len(x) == 1 and not isinstance(returned, tuple | list)
        return np.broadcast_arrays(x[0], *([returned] if alone else returned))[1:]  # As in (x2, 0).

    def velocity(t: Any, x: Real) -> Real:
        if seams:
            x = x.copy()
            x[seams] -= (domain.width[:, None] * np.floor(domain.to_unit(x)))[seams]
        return replace(source, function=partial(components, t)).call(list(x), {}, len(x))

    return velocity

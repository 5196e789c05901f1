"""A flow's velocity at one point of a sweep, as a function of time and place."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.flows import Flow, VelocityFile, VelocityFormulas
from koopx._dynamics.integration import Velocity
from koopx._errors import KoopxError
from koopx._expressions.compiled.program import Program, compile_program
from koopx._expressions.expression import TIME, Expression, Formulas, axis_names
from koopx._gridded.velocity import read_velocity
from koopx._space.domain import Domain
from koopx._user_code.functions import UserFunction

_PROBES = 256
#: Velocities that differ by less than this share of the speed differ by rounding.
_SAME = 1e-6


def velocity_of(flow: Flow, domain: Domain, parameters: Mapping[str, float]) -> Velocity:
    """Across a seam that the user has declared, it repeats itself even if its formula does not."""
    source = flow.velocity
    if isinstance(source, VelocityFile):
        return _from_file(source, flow, domain, parameters)
    if isinstance(source, UserFunction):
        build = partial(_from_function, source, domain, parameters)
    else:
        build = partial(_from_formulas, source, domain, parameters)
    velocity = build([])
    seams = [
        axis
        for axis, kind in enumerate(domain.boundary)
        if kind == "periodic" and not _repeats(velocity, domain, axis, flow.span(parameters))
    ]
    return build(seams) if seams else velocity


def velocity_at(velocity: Velocity, time: float, points: Real) -> Real:
    values = velocity(points, time) if isinstance(velocity, Program) else velocity(time, points)
    if np.iscomplexobj(values):
        raise KoopxError("The velocity has complex values. Use real(), imag() or abs().")
    return values


def _repeats(velocity: Velocity, domain: Domain, axis: int, span: tuple[float, float]) -> bool:
    here, time = domain.from_unit(domain.probes(_PROBES)), span[0] + span[1] / np.pi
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

    def components(t: float, *x: Real) -> Any:
        returned = source.function(t, *x, **used)
        alone = len(x) == 1 and not isinstance(returned, tuple | list)
        return np.broadcast_arrays(x[0], *([returned] if alone else returned))[1:]  # As in (x2, 0).

    def velocity(t: float, x: Real) -> Real:
        x = x.copy()
        x[seams] -= (domain.width[:, None] * np.floor(domain.to_unit(x)))[seams]
        return replace(source, function=partial(components, t))(list(x), {}, len(x))

    return velocity


def _from_file(
    source: VelocityFile, flow: Flow, domain: Domain, parameters: Mapping[str, float]
) -> Velocity:
    start, period = flow.span(parameters)
    with source.file.reading():
        return read_velocity(
            source.file.path,
            **source.reading,
            domain=domain,
            walls=domain.walls,
            names=domain.names,
            inside=domain.region,
            period=None if flow.steady else period,
            start=start,
        )

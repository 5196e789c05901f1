"""Mistakes that lie between the settings of a system."""

from collections.abc import Collection, Iterator
from functools import partial

from koopx._dynamics.built_in import missing_kick
from koopx._dynamics.flows import VelocityFormulas
from koopx._dynamics.maps import StepMap
from koopx._dynamics.settings import Dynamics, SystemSettings
from koopx._errors import KoopxError
from koopx._expressions.expression import TIME, axis_of, used_by
from koopx._expressions.parser import quoted
from koopx._labels.variables import (
    OF_FLOWS,
    OF_MEASURES,
    OF_REGIONS,
    OF_STEADY_FLOWS,
    OF_TRAPPED_SETS,
)
from koopx._settings.validation import Mistake, attempt
from koopx._space.domain import MAX_DIMENSION, Domain


def system_mistakes(settings: SystemSettings, parameters: Collection[str]) -> Iterator[Mistake]:
    """Take the parameters with their values where these are known, for better advice."""
    if (settings.map is None) == (settings.flow is None):
        text = (
            "Give a map or a flow, not both."
            if settings.map
            else "This is missing. Add it, or a flow or a trajectory."
        )
        yield Mistake(("map",), text)
        return
    yield from _clock(settings)
    if faulty_names := list(_names(settings, parameters)):
        yield from faulty_names
        return
    place = ("map",) if settings.map else ("flow",)
    try:
        dynamics = settings.dynamics(parameters)
    except KoopxError as error:
        yield Mistake(place, str(error))
        return
    yield from attempt(place, partial(_require_sound, settings, dynamics, parameters))
    if 1 <= dynamics.dimension <= MAX_DIMENSION:
        yield from _space(settings, dynamics, parameters)


def _require_sound(
    settings: SystemSettings, dynamics: Dynamics, parameters: Collection[str]
) -> None:
    if not 1 <= dynamics.dimension <= MAX_DIMENSION:
        raise KoopxError(
            f"The system has {dynamics.dimension} coordinates, but needs 1 to {MAX_DIMENSION}. "
            "For a Python function, give its 'dimension'."
        )
    if settings.motion.dimension not in (None, dynamics.dimension):
        raise KoopxError(
            f"The system has {dynamics.dimension} coordinate(s), but its dimension is given as "
            f"{settings.motion.dimension}. Correct one of them."
        )
    if settings.map and settings.map.name == "standard" and "K" not in parameters:
        raise KoopxError(missing_kick(parameters))
    dynamics.used_parameters(parameters)
    velocity = getattr(dynamics, "velocity", None)
    if isinstance(velocity, VelocityFormulas) and velocity.uses_time and not settings.period:
        raise KoopxError(
            f"{quoted(velocity.name)} uses t, so it needs a 'period', as in period: 2*pi. "
            "max_frequency is for steady flows."
        )


def _clock(settings: SystemSettings) -> Iterator[Mistake]:
    given = [key for key in ("max_frequency", "period", "start") if getattr(settings, key)]
    if settings.map:
        yield from (
            Mistake((key,), "This is for a flow, and a map has no time. Remove it.")
            for key in given
        )
    elif (settings.max_frequency is None) == (settings.period is None):
        yield Mistake(
            ("flow",),
            "Give exactly one of max_frequency, the highest frequency of interest in a steady "
            "flow, and period, for a flow that depends on t or is strobed.",
        )
    elif settings.start and not settings.period:
        yield Mistake(("start",), "This goes with a period. A steady flow has no start.")
    elif isinstance(settings.start, str) and not (settings.flow and settings.flow.file):
        yield Mistake(("start",), "A date needs a file whose times are dates. Give a number.")
    elif settings.flow and settings.flow.switches and not settings.period:
        yield Mistake(("flow", "switches"), "This goes with a period. A steady flow has none.")


def _names(settings: SystemSettings, parameters: Collection[str]) -> Iterator[Mistake]:
    time = [TIME] if settings.flow else []
    for axis, name in enumerate(settings.names):
        if name in [*parameters, *time, *settings.names[:axis]] or axis_of(name) not in (
            None,
            axis,
        ):
            text = f"'{name}' already names a parameter, time or another coordinate. Rename it."
            yield Mistake(("coordinates", axis), text)
    reserved = [
        *time,
        *(OF_FLOWS if settings.flow else ()),
        *(OF_STEADY_FLOWS if settings.max_frequency else ()),
        *(OF_REGIONS if settings.has_share else ()),
        *(OF_TRAPPED_SETS if settings.trapped else ()),
        *(OF_MEASURES if settings.needs_orbits else ()),
    ]
    for name in sorted({*parameters} & {*reserved}):
        text = f"'{name}' clashes with time, or a dimension or variable of the stores. Rename it."
        yield Mistake(("parameters", name), text)


def _space(
    settings: SystemSettings, dynamics: Dynamics, parameters: Collection[str]
) -> Iterator[Mistake]:
    dimension = dynamics.dimension
    counts = {"coordinates": (0, dimension), "boundary": (0, 1, dimension)}
    for key, allowed in counts.items():
        if (count := len(getattr(settings, key) or ())) not in allowed:
            yield Mistake(
                (key,),
                f"There are {count} entries for {dimension} coordinate(s). Give one for each.",
            )
            return
    for key, part in {"region": settings.condition, "measure": settings.weight}.items():
        yield from attempt((key,), partial(used_by, [part] if part else [], dimension, parameters))
    yield from _measure(settings, dimension)
    if wrong_box := list(attempt(("domain",), partial(Domain.of, settings.domain, dimension))):
        yield from wrong_box
        return
    domain = settings.space(dimension, None)
    is_torus = not (any(domain.walls) or settings.region or settings.on_attractor)
    if isinstance(dynamics, StepMap) and is_torus:
        yield from attempt(("domain",), partial(dynamics.require_fit, domain))
    if any(domain.walls) and settings.grid == "nodes":
        yield Mistake(("grid",), "Nodes would lie on one wall and not on the other. Use centers.")
    if settings.trapped and not any(domain.walls):
        yield Mistake(("boundary",), "No point can leave a box without walls. Remove 'trapped'.")
    if settings.trapped_for and not settings.trapped:
        yield Mistake(("trapped_for",), "This goes with 'region: trapped'. Add that, or remove it.")


def _measure(settings: SystemSettings, dimension: int) -> Iterator[Mistake]:
    if settings.trapped and settings.needs_orbits:
        text = "The trapped set has the uniform measure. Remove it, or 'measure' and 'burn_in'."
        yield Mistake(("region",), text)
    if len(settings.equations) >= dimension + settings.on_attractor:
        text = f"In {dimension} coordinate(s), so many equations leave only points. Remove one."
        yield Mistake(("region",), text)
    if settings.map and (settings.burn_in or 0) % 1:
        yield Mistake(("burn_in",), "For a map this counts steps. Give a whole number.")

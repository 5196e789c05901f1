"""Typed settings for a system: its dynamics, its state space, and how these must agree."""

import re
from collections.abc import Collection, Mapping
from functools import partial
from math import pi
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    model_serializer,
    model_validator,
)

from koopx._dynamics.flow_settings import FlowSettings
from koopx._dynamics.flows import Flow
from koopx._dynamics.map_settings import MapSettings
from koopx._dynamics.maps import GeneralMap, StepMap
from koopx._errors import KoopxError, near_miss
from koopx._expressions.expression import Expression, scalar, used_by
from koopx._expressions.parser import quoted
from koopx._settings.fields import Bounds, Formula, GridChoice, Name, one_or_several, require_one_of
from koopx._settings.validation import Number, Settings, Whole, attempt, choice, within
from koopx._space.domain import MAX_DIMENSION, Domain
from koopx._space.region import TRAPPED, Region, as_condition, split_equations

Dynamics = StepMap | GeneralMap | Flow
_DATE = r"(\d{4})(?:-|/(?=\d+/))(\d\d|\d(?=[-/]))(?:[-/](\d\d?))?([T ][\d:.]+ ?(?:Z|[-+][\d:]+)?)?"
_AMBIGUOUS_DATE = r"\d\d?([-/.])\d\d?\1\d{4}( .*)?"


#: The keys of a flow's settings, by which one is known in the place of a map.
_OF_A_FLOW = ("velocity", "hamiltonian", "streamfunction", "file")


def with_flow_in_place(given: Mapping[str, Any]) -> dict[str, Any]:
    """Take a flow that stands in the place of the map."""
    first = given.get("map")
    keys = first.keys() if isinstance(first, Mapping) else set()
    has_time = given.get("period") is not None or given.get("max_frequency") is not None
    is_flow = keys & {*_OF_A_FLOW} or (has_time and (callable(first) or "python" in keys))
    moves = is_flow and given.get("flow") is None
    return {**given, "map": None, "flow": first} if moves else dict(given)


def positive(limit: float) -> float:
    if limit <= 0:
        raise KoopxError(f"{limit:g} must be positive.")
    return limit


def _time_or_date(given: Any) -> Expression | str:
    """Read as arithmetic, 2024-01-01 would be 2022."""
    text = str(scalar(given)).strip()
    if date := re.fullmatch(_DATE, text):
        year, month, day, rest = date.groups(default="")
        return f"{year}-{month:0>2}-{day or 1:0>2}{rest}"
    if re.fullmatch(_AMBIGUOUS_DATE, text):
        raise KoopxError(f"'{text}' could be one of two dates. Write it as in 2024-01-31.")
    return Expression.parse(given)


def _measure_name(given: object) -> str:
    if (word := str(given).strip().casefold()) in ("uniform", "attractor"):
        return word
    hint = near_miss(word, ["uniform", "attractor"])
    raise KoopxError(
        f"{quoted(str(given))} is not a measure. {hint}{' ' * bool(hint)}Write uniform, attractor, "
        "or a density as in {weight: exp(-H)}. An energy surface is a region, as in 'H == 1/8'."
    )


Start = Annotated[
    Expression | str,
    PlainValidator(_time_or_date, json_schema_input_type=str | float),
    PlainSerializer(lambda start: getattr(start, "text", start)),
]
_End = Annotated[Literal["periodic", "wall"], choice("periodic", "wall", walls="wall")]


class MeasureSettings(Settings):
    """The invariant measure: uniform, attractor, or {weight: ...}."""

    name: Annotated[Literal["uniform", "attractor"], BeforeValidator(_measure_name)] | None = None
    weight: Formula | None = None
    """A density on the box or its region, which need not be normalized."""

    short_form = "name"

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        require_one_of(self, "name", "weight")
        return self

    @model_serializer(mode="wrap")
    def _short_form(self, serialize: Any) -> Any:
        return self.name or serialize(self)


class SystemSettings(Settings):
    map: MapSettings | None = None
    flow: FlowSettings | None = None
    max_frequency: Annotated[Number, AfterValidator(positive)] | None = None
    """For a steady flow: the highest frequency, in radians per unit time."""
    period: Formula | None = None
    """For a flow that is periodic in time, or strobed. It may use parameters."""
    start: Start | None = None
    """The time at which a period begins, or a date if a file's times are dates. By default 0."""
    domain: Bounds = None
    """One [low, high] for each axis. By default [0, 1]."""
    coordinates: tuple[Name, ...] | None = None
    """Your names for x1, x2, ..."""
    boundary: Annotated[tuple[_End, ...], one_or_several] | None = None
    """periodic or wall: one word, or one for each axis. By default periodic."""
    region: Annotated[Formula, AfterValidator(as_condition)] | None = None
    """A condition that marks an invariant part of the box, a level set, or trapped."""
    measure: MeasureSettings | None = None
    burn_in: Annotated[Number, AfterValidator(within(0, 10**12))] | None = None
    """What is discarded first: steps of a map, or time. For an attractor koopx chooses."""
    trapped_for: Annotated[Whole, AfterValidator(within(1, 10**9))] | None = None
    """The steps that a trapped orbit must last. By default koopx chooses."""
    seed: Annotated[Whole, AfterValidator(within(0, 2**53))] | None = None
    """Of the orbits' starts. By default 0."""
    method: str = "auto"
    grid: GridChoice = "centers"

    @property
    def motion(self) -> MapSettings | FlowSettings:
        given = self.map or self.flow
        assert given is not None
        return given

    @property
    def names(self) -> tuple[str, ...]:
        return self.coordinates or ()

    @property
    def has_share(self) -> bool:
        return bool(self.region or self.boundary or self.flow or self.on_attractor)

    @property
    def trapped(self) -> bool:
        return self.region is not None and self.region.program == (TRAPPED,)

    @property
    def condition(self) -> Expression | None:
        return None if self.region is None or self.trapped else self.region.on_axes(self.names)

    @property
    def on_attractor(self) -> bool:
        return self.measure is not None and self.measure.name == "attractor"

    @property
    def weight(self) -> Expression | None:
        return (
            self.measure.weight.on_axes(self.names)
            if self.measure and self.measure.weight
            else None
        )

    @property
    def equations(self) -> tuple[Expression, ...]:
        """F − c, for each level set in the region."""
        return self._split_condition[0]

    @property
    def is_uniform(self) -> bool:
        return not (self.on_attractor or self.weight or self.equations)

    @property
    def needs_orbits(self) -> bool:
        return not self.is_uniform or self.burn_in is not None

    @property
    def _split_condition(self) -> tuple[tuple[Expression, ...], Expression | None]:
        if (condition := self.condition) is None:
            return (), None
        box, count = self.domain or (), max(condition.axes, default=0) + 1
        return split_equations(
            condition, box + ((0.0, 1.0),) * (min(count, MAX_DIMENSION) - len(box))
        )

    def dynamics(self, parameters: Collection[str]) -> Dynamics:
        if isinstance(self.motion, MapSettings):
            return self.motion.build(parameters, self.names)
        velocity, axes = self.motion.build(
            parameters, self.names, len(self.names or self.domain or ())
        )
        duration = self.period or Expression.parse(pi / (self.max_frequency or pi))
        start = self.start if isinstance(self.start, Expression) else Expression.parse(0)
        date = self.start if isinstance(self.start, str) else None
        return Flow(
            velocity, axes, duration, start, not self.period, self.motion.switches or (), date
        )

    def space(self, dimension: int, parameters: Mapping[str, float] | None) -> Domain:
        """Without parameters, the region is left out. Its level sets always are."""
        ends = self.boundary or ("wall",) * self.trapped
        rest = None if parameters is None else self._split_condition[1]
        region = Region(rest, parameters or {}) if rest else None
        bounds = Domain.of(self.domain, dimension).bounds
        return Domain(bounds, ends * dimension if len(ends) == 1 else ends, self.names, region)

    def region_parameters(self, dimension: int, parameters: Collection[str]) -> frozenset[str]:
        """The weight's count too."""
        return used_by([*filter(None, [self.condition, self.weight])], dimension, parameters)

    def analytic_form(self, dynamics: Dynamics) -> StepMap | None:
        """Return the map's steps, unless the permutation is to be found by matching."""
        if not isinstance(dynamics, StepMap) or self.method == "matching" or self.region:
            return None
        domain = self.space(dynamics.dimension, None)
        walls = np.flatnonzero(domain.walls).tolist()
        if walls and any(attempt((), partial(dynamics.require_fit, domain))):
            return None  # Its matrix takes no whole cells to whole cells.
        return None if any(map(dynamics.moves, walls)) else dynamics

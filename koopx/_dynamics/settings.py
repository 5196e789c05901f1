"""Typed settings for the dynamics."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, model_serializer, model_validator

from koopx._dynamics.built_in import built_in, built_in_name, missing_kick
from koopx._dynamics.maps import GeneralMap, StepMap, TorusMap
from koopx._dynamics.steps import Linear, parse_step
from koopx._errors import KoopxError
from koopx._expressions.expression import Formulas
from koopx._settings.fields import Dimension, Formula, Function, require_one_of
from koopx._settings.validation import Settings, Whole, choice, within
from koopx._space.domain import MAX_DIMENSION


def _step(text: str) -> str:
    parse_step(text)
    return text


def _unimodular(matrix: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
    within(1, MAX_DIMENSION, "That is the number of rows.")(len(matrix))
    return Linear(matrix).matrix


Entry = Annotated[Whole, AfterValidator(within(-(10**6), 10**6))]
Method = Annotated[Literal["auto", "matching"], choice("auto", "matching")]


class MapSettings(Settings):
    """A map of the torus, in one of five forms. A name alone is short for {name: ...}."""

    name: Annotated[str, AfterValidator(built_in_name)] | None = None
    """A built-in map, such as standard or cat."""
    steps: tuple[Annotated[str, AfterValidator(_step)], ...] | None = None
    """Shears, translations and signed permutations, applied in order."""
    matrix: Annotated[tuple[tuple[Entry, ...], ...], AfterValidator(_unimodular)] | None = None
    """An integer matrix of determinant 1 or -1."""
    formula: tuple[Formula, ...] | None = None
    """One expression for each new coordinate, in terms of the old ones."""
    python: Function | None = None
    """file.py:function, which takes arrays of coordinates and returns the new ones."""
    dimension: Dimension | None = None
    """The number of coordinates, where the steps or the function do not show it."""

    short_form = "name"

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        require_one_of(self, "name", "steps", "matrix", "formula", "python")
        return self

    @model_serializer(mode="wrap")
    def _short_form(self, serialize: Any) -> Any:
        return self.name or serialize(self)

    @property
    def sources(self) -> dict[str, str]:
        return self.python.sources if self.python else {}

    def build(self, parameters: Collection[str]) -> TorusMap:
        """Return the map, checked against the names of the parameters."""
        built = self.build_unchecked(parameters)
        if not 1 <= built.dimension <= MAX_DIMENSION:
            raise KoopxError(
                f"The map has {built.dimension} coordinates, but needs 1 to {MAX_DIMENSION}. "
                "For a Python function, give its 'dimension'."
            )
        if self.dimension not in (None, built.dimension):
            raise KoopxError(
                f"The map has {built.dimension} coordinate(s), but its dimension is given as "
                f"{self.dimension}. Correct one of them."
            )
        if self.name == "standard" and "K" not in parameters:
            raise KoopxError(missing_kick(parameters))
        built.used_parameters(parameters)
        return built

    def build_unchecked(self, parameters: Collection[str]) -> TorusMap:
        if self.name is not None:
            return built_in(self.name, parameters)
        if self.matrix is not None:
            return StepMap("matrix", len(self.matrix), (Linear(self.matrix),))
        if self.formula is not None:
            return GeneralMap(Formulas(self.formula), len(self.formula))
        if self.python is not None:
            dimension = self.dimension or self.python.count_coordinates(parameters)
            return GeneralMap(self.python, dimension)
        steps = tuple(step for text in self.steps or () for step in parse_step(text))
        dimension = max([self.dimension or 0, *(step.dimension for step in steps)])
        return StepMap("steps", dimension, steps)

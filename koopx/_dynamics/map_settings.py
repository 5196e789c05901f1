"""Typed settings for a map."""

import re
from collections.abc import Collection, Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_serializer, model_validator

from koopx._dynamics.built_in import built_in, built_in_name
from koopx._dynamics.maps import GeneralMap, StepMap
from koopx._dynamics.steps import Linear, parse_step
from koopx._errors import KoopxError
from koopx._expressions.expression import Expression, Formulas, axis_of
from koopx._expressions.foreign_syntax import renamed
from koopx._expressions.parser import normalize
from koopx._settings.fields import Dimension, Formula, Function, require_one_of
from koopx._settings.validation import Settings, Whole, within
from koopx._space.domain import MAX_DIMENSION


def _step(text: str) -> str:
    if all(
        axis_of(name.strip()) is not None
        for name in re.split("[-+*/%]?=", normalize(text))[0].split(",")
    ):
        parse_step(text)  # Other names are judged once the coordinates' names are known.
    return text


def _unimodular(matrix: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
    within(1, MAX_DIMENSION, "That is the number of rows.")(len(matrix))
    return Linear(matrix).matrix


def _formulas(parts: Sequence[Expression], names: Sequence[str]) -> Formulas:
    return Formulas(tuple(part.on_axes(names) for part in parts))


Entry = Annotated[Whole, AfterValidator(within(-(10**6), 10**6))]


class MapSettings(Settings):
    """A map, in one of five forms. A name alone is short for {name: ...}."""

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
    inverse: tuple[Formula, ...] | None = None
    """One expression for each old coordinate. It lets orbits be followed backward."""
    dimension: Dimension | None = None
    """The number of coordinates, where the steps or the function do not show it."""

    short_form = "name"

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        require_one_of(self, "name", "steps", "matrix", "formula", "python")
        if self.inverse is not None and self.formula is None and self.python is None:
            raise KoopxError("koopx inverts this form of map by itself. Remove 'inverse'.")
        return self

    @model_serializer(mode="wrap")
    def _short_form(self, serialize: Any) -> Any:
        return self.name or serialize(self)

    def build(self, parameters: Collection[str], names: Sequence[str]) -> StepMap | GeneralMap:
        if self.name is not None:
            return built_in(self.name, parameters)
        if self.matrix is not None:
            return StepMap("matrix", len(self.matrix), (Linear(self.matrix),))
        inverse = None if self.inverse is None else _formulas(self.inverse, names)
        if self.formula is not None:
            return GeneralMap(_formulas(self.formula, names), len(self.formula), inverse)
        if self.python is not None:
            dimension = self.dimension or len(names) or self.python.count_coordinates(parameters)
            return GeneralMap(self.python, dimension, inverse)
        axes = {name: axis for axis, name in enumerate(names, 1)}
        texts = [renamed(text, axes) if axes else text for text in self.steps or ()]
        steps = tuple(step for text in texts for step in parse_step(text))
        dimension = max([self.dimension or len(names), *(step.dimension for step in steps)])
        return StepMap("steps", dimension, steps)

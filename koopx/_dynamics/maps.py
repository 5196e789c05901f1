"""Maps, in each form that users can give them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koopx._arrays import Real
from koopx._dynamics.steps import Linear, Shear, Step
from koopx._errors import KoopxError
from koopx._expressions.expression import Formulas, used_by
from koopx._space.domain import Domain, require_real
from koopx._space.torus import UnitMap
from koopx._user_code.functions import UserFunction


@dataclass(frozen=True)
class StepMap:
    name: str
    dimension: int
    steps: tuple[Step, ...]
    #: The built-in maps are written for period 1, and keep their meaning on any domain.
    in_periods: bool = False

    @property
    def identity(self) -> Any:
        return {"steps": [step.identity for step in self.steps], "in_periods": self.in_periods}

    def used_parameters(self, parameters: Collection[str]) -> frozenset[str]:
        shears = [step for step in self.steps if isinstance(step, Shear)]
        amounts, texts = [shear.amount for shear in shears], [shear.text for shear in shears]
        return used_by(amounts, self.dimension, parameters, texts)

    def own_domain(self, domain: Domain) -> Domain:
        return domain.in_periods() if self.in_periods else domain

    def inverted(self) -> "StepMap":
        steps = tuple(step.inverted() for step in reversed(self.steps))
        return replace(self, steps=steps)

    def moves(self, axis: int) -> bool:
        return any(step.moves(axis) for step in self.steps)

    def require_fit(self, domain: Domain) -> None:
        for step in self.steps:
            if isinstance(step, Linear):
                step.on_unit_torus(domain)

    def bind(self, domain: Domain, parameters: Mapping[str, float], wrap: bool = True) -> UnitMap:
        """Without ``wrap`` it is the map as written, in which no step is reduced to the box."""
        domain = self.own_domain(domain)
        periods = np.where(domain.walls, 0, domain.width)[:, None]

        def transform(points: Real) -> Real:
            x = domain.from_unit(points)
            for step in self.steps:
                step.move(x, parameters)
                if wrap:
                    x -= periods * np.floor(domain.to_unit(x))
            return domain.to_unit(x)

        return transform


@dataclass(frozen=True)
class GeneralMap:
    """A formula or a function, which has no exact form on a grid."""

    function: Formulas | UserFunction
    dimension: int
    inverse: Formulas | None = None

    @property
    def name(self) -> str:
        return self.function.name

    @property
    def identity(self) -> Any:
        kind = "formula" if isinstance(self.function, Formulas) else "python"
        inverse = {"inverse": self.inverse.identity} if self.inverse else {}
        return {kind: self.function.identity, **inverse}

    def used_parameters(self, parameters: Collection[str]) -> frozenset[str]:
        if self.inverse and len(self.inverse.parts) != self.dimension:
            raise KoopxError(
                f"'inverse' has {len(self.inverse.parts)} expression(s), but the map has "
                f"{self.dimension} coordinate(s). Give one for each."
            )
        used = self.function.used_parameters(self.dimension, parameters)
        return used.union(
            self.inverse.used_parameters(self.dimension, parameters) if self.inverse else ()
        )

    def inverted(self) -> "GeneralMap | None":
        return GeneralMap(self.inverse, self.dimension) if self.inverse else None

    def bind(self, domain: Domain, parameters: Mapping[str, float], wrap: bool = False) -> UnitMap:
        subject = f"The {'map' if isinstance(self.function, Formulas) else 'function'} {self.name}"

        def transform(points: Real) -> Real:
            x = domain.from_unit(points)
            images = self.function(list(x), parameters, self.dimension)
            return domain.to_unit(require_real(images, x, subject, domain.names))

        return transform

    def anywhere(self, parameters: Mapping[str, float], points: Real) -> Real:
        """Take points in the user's units. Those that have no real image get NaN."""
        known, images = ~np.isnan(points).any(axis=0), np.full(points.shape, np.nan)
        if known.any():
            values = self.function(list(points[:, known]), parameters, self.dimension)
            images[:, known] = np.where(values.imag, np.nan, values.real)
        return images

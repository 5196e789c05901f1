"""Maps of the torus, in each form that users can give them."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from koopx._errors import KoopxError, did_you_mean
from koopx._model.expression import Expression, axis_names, require_names
from koopx._model.functions import UserFunction
from koopx._model.grid import MAX_DIMENSION, Domain, Real, require_real
from koopx._model.steps import Linear, Shear, Step, parse_step
from koopx._text import number

#: Takes points of the unit torus, one row for each axis, and returns their images.
UnitMap = Callable[[Real], Real]

_BUILT_IN_STEPS = {
    "standard": ["x2 += K*sin(2*pi*x1)", "x1 += x2"],
    "cat": ["x2 += x1", "x1 += x2"],
    "anzai": ["x2 += x1", "x1 += gamma"],
    "abc": [
        "x1 += A*sin(2*pi*x3) + C*cos(2*pi*x2)",
        "x2 += B*sin(2*pi*x1) + A*cos(2*pi*x3)",
        "x3 += C*sin(2*pi*x2) + B*cos(2*pi*x1)",
    ],
}
BUILT_IN = (*_BUILT_IN_STEPS, "translation")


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
        if self.name == "standard" and "K" not in parameters:
            raise KoopxError(_missing_kick(parameters))
        shears = [step for step in self.steps if isinstance(step, Shear)]
        amounts, texts = [shear.amount for shear in shears], [shear.text for shear in shears]
        return used_by(amounts, self.dimension, parameters, texts)

    def own_domain(self, domain: Domain) -> Domain:
        return domain.in_periods() if self.in_periods else domain

    def require_fit(self, domain: Domain) -> None:
        for step in self.steps:
            if isinstance(step, Linear):
                step.on_unit_torus(domain)

    def bind(self, domain: Domain, parameters: Mapping[str, float]) -> UnitMap:
        domain = self.own_domain(domain)

        def transform(points: Real) -> Real:
            points = points.copy()
            for step in self.steps:
                step.apply(points, domain, parameters)
            return points

        return transform


@dataclass(frozen=True)
class FormulaMap:
    formulas: tuple[Expression, ...]

    @property
    def name(self) -> str:
        return f"[{', '.join(formula.text for formula in self.formulas)}]"

    @property
    def dimension(self) -> int:
        return len(self.formulas)

    @property
    def identity(self) -> Any:
        return {"formula": [formula.identity for formula in self.formulas]}

    def used_parameters(self, parameters: Collection[str]) -> frozenset[str]:
        return used_by(self.formulas, self.dimension, parameters)

    def bind(self, domain: Domain, parameters: Mapping[str, float]) -> UnitMap:
        def images(x: Real) -> Any:
            return [np.broadcast_to(f(list(x), parameters), x.shape[1:]) for f in self.formulas]

        return _in_units(images, domain, f"The map {self.name}")


@dataclass(frozen=True)
class PythonMap:
    function: UserFunction
    dimension: int

    @property
    def name(self) -> str:
        return self.function.name

    @property
    def identity(self) -> Any:
        return {"python": self.function.identity}

    def used_parameters(self, parameters: Collection[str]) -> frozenset[str]:
        return self.function.used_parameters(self.dimension, parameters)

    def bind(self, domain: Domain, parameters: Mapping[str, float]) -> UnitMap:
        def images(x: Real) -> Any:
            return self.function(list(x), parameters, self.dimension)

        return _in_units(images, domain, f"The function {self.name}")


TorusMap = StepMap | FormulaMap | PythonMap


def built_in(name: str, parameters: Collection[str]) -> StepMap:
    if name == "translation":
        given = [int(m[1]) for p in parameters if (m := re.fullmatch("omega([1-9][0-9]?)", p))]
        axes = range(1, min(max(given, default=1), MAX_DIMENSION) + 1)
        texts = [f"x{axis} += omega{axis}" for axis in axes]
    else:
        texts = _BUILT_IN_STEPS[name]
    steps = tuple(step for text in texts for step in parse_step(text))
    return StepMap(name, max(step.dimension for step in steps), steps, in_periods=True)


def built_in_name(text: str) -> str:
    if (name := text.strip().casefold()) not in BUILT_IN:
        raise KoopxError(f"There is no built-in map '{text}'. {did_you_mean(text, BUILT_IN)}")
    return name


def _missing_kick(parameters: Collection[str]) -> str:
    """Renaming k to K would make the kick 2π times too strong, so offer the converted values."""
    message = (
        "The standard map uses 'K', which is missing from the parameters. Its kick is "
        "K*sin(2*pi*x1) on period 1, so K = k/2π for Chirikov's k on period 2π."
    )
    if not isinstance(parameters, Mapping) or parameters.get("k") is None:
        return message
    kicks = [f"{number(kick)}/(2*pi)" for kick in np.ravel(parameters["k"]).tolist()]
    values = f"[{', '.join(kicks)}]" if kicks[1:] else kicks[0]
    return f"{message} In place of k, write 'K: {values}'."


def used_by(
    expressions: Collection[Expression],
    dimension: int,
    parameters: Collection[str],
    steps: Sequence[str] = (),
) -> frozenset[str]:
    """Return the parameters that expressions use, after checking that they use no other name."""
    require_names(expressions, [*axis_names(dimension), *parameters], steps)
    return frozenset(name for e in expressions for name in e.names if name in parameters)


def _in_units(images: Callable[[Real], Any], domain: Domain, subject: str) -> UnitMap:
    def transform(points: Real) -> Real:
        x = domain.from_unit(points)
        return domain.to_unit(require_real(np.asarray(images(x)), x, subject))

    return transform

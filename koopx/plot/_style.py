"""Ticks, colours and labels that all plots share."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma "
    "tau upsilon phi chi psi omega"
)
_LETTERS = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
#: A longer axis is near a multiple of π by chance.
_MOST_HALF_TURNS = 8
#: A value of up to this many characters was most likely typed. Others get so many digits.
_TYPED_LENGTH, _DIGITS = 8, 4


class _PiLocator(Locator):
    """Multiples of π/2, or of a finer power-of-two fraction when the view is narrow."""

    def __call__(self) -> list[float]:
        assert self.axis is not None
        low, high = sorted(np.array(self.axis.get_view_interval()) / np.pi)
        step = 2.0 ** np.ceil(np.log2((high - low) / 5))
        return list(np.pi * step * np.arange(np.ceil(low / step - 1e-9), high / step + 1e-9))


def pi_ticks(axis: Axis) -> None:
    axis.set_major_locator(_PiLocator())
    axis.set_major_formatter(FuncFormatter(_in_pi))


def _in_pi(value: float, position: int | None = None) -> str:
    ratio = Fraction(value / np.pi).limit_denominator(2**20)
    if not ratio:
        return "0"
    top = "−" * (ratio < 0) + (str(abs(ratio.numerator)) if abs(ratio.numerator) > 1 else "") + "π"
    return top if ratio.denominator == 1 else f"{top}/{ratio.denominator}"


def space_ticks(axis: Axis, low: float, high: float) -> None:
    turns = (high - low) / np.pi
    if 0 < round(turns) <= _MOST_HALF_TURNS and abs(turns / round(turns) - 1) < 2e-3:
        pi_ticks(axis)
    else:
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))


def as_letter(name: str) -> str:
    return _LETTERS.get(name, name)


def literal(text: object) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def describe(selection: Mapping[Any, Any], among: Mapping[Any, Any] | None = None) -> str:
    """Give each value the digits that tell it from the others along its dim."""

    def part(name: str, value: Any) -> str:
        if not isinstance(value, int | float):
            return str(value)
        others = np.ravel(among[name]) if among and name in among else [value]
        return f"{'ñ' if name == 'n' else name} = {_short(value, others)}"

    return literal(", ".join(part(name, _plain(value)) for name, value in selection.items()))


def _short(value: float, others: Any) -> str:
    if len(typed := f"{value:.12g}") <= _TYPED_LENGTH:
        return typed
    if float(ratio := Fraction(value).limit_denominator(100)) == value:
        return str(ratio)
    distinct = (d for d in range(_DIGITS, 17) if len({f"{x:.{d}g}" for x in others}) == len(others))
    return f"{value:.{next(distinct, 17)}g}"

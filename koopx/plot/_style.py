"""Ticks, colours and labels that all plots share."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from koopx._arrays import Real

EXACT_COLOR = "#d62728"
ATOM_COLOR = "#1f77b4"
#: Outside a region. A zero modulus is black, and a phase that means nothing is white.
OUTSIDE_COLOR = "#c9ccd1"
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma "
    "tau upsilon phi chi psi omega"
)
_LETTERS = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))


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
    if round(turns) and abs(turns / round(turns) - 1) < 2e-3:
        pi_ticks(axis)
    else:
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))


@cache
def phase_colors() -> ListedColormap:
    """A circle of hues at one lightness (in Oklab), which leaves lightness to show the modulus."""
    hue = np.linspace(0, 2 * np.pi, 256) + 3.9
    lab = np.array([np.full_like(hue, 0.66), 0.135 * np.cos(hue), 0.135 * np.sin(hue)])
    to_cones = [[1, 0.39634, 0.21580], [1, -0.10556, -0.06385], [1, -0.08948, -1.29149]]
    to_rgb = [
        [4.07674, -3.30771, 0.23097],
        [-1.26844, 2.60976, -0.34132],
        [-0.0042, -0.70342, 1.70761],
    ]
    linear: Real = (to_rgb @ (to_cones @ lab) ** 3).clip(0, 1)
    return ListedColormap(linear.T ** (1 / 2.2), "koopx_phase")


def as_letter(name: str) -> str:
    return _LETTERS.get(name, name)


def literal(text: object) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def describe(selection: Mapping[Any, Any]) -> str:
    def part(name: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        ratio = Fraction(value).limit_denominator(100)
        as_fraction = len(repr(value)) > 10 and float(ratio) == value
        return f"{'ñ' if name == 'n' else name} = {ratio if as_fraction else f'{value:.10g}'}"

    return literal(", ".join(part(name, value) for name, value in selection.items()))

"""Smoothing kernels. A new one is a class here, and a line in `kernel_of`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from koopx._arrays import Integers, Real
from koopx._errors import KoopxError
from koopx._machine.imports import importing

_ORDERS = range(2, 17, 2)


@dataclass(frozen=True)
class Bump:
    """The paper's kernel. It is positive, and zero beyond α, but its window has a long tail."""

    alpha: float

    @property
    def last_lag(self) -> int:
        return int(16 / self.alpha)  # From here on the window is under 1%.

    def window(self, lags: Integers) -> Real:
        """It is right to about 1e-4 up to lag 100/α."""
        nodes = _NODES[256::8]
        waves = np.cos(np.multiply.outer(self.alpha * lags, nodes))
        return np.asarray(2 * np.trapezoid(bump(nodes) * waves, nodes))

    def __call__(self, distance: Real) -> Real:
        return bump(distance / self.alpha) / self.alpha


@dataclass(frozen=True)
class FlatTop:
    """Its moments vanish below the order, so it blurs a smooth density by α^order. It rings."""

    alpha: float
    order: int

    @property
    def last_lag(self) -> int:
        return int(8 / self.alpha)  # From here on the window is under 1e-18.

    def window(self, lags: Integers) -> Real:
        with np.errstate(under="ignore"):
            return np.exp(-((self.alpha * lags / np.pi) ** self.order))


#: Each has integral 1. Its window multiplies the autocorrelation, and counts up to its last lag.
Kernel = Bump | FlatTop


def kernel_of(alpha: float, order: int) -> Kernel:
    return Bump(alpha) if order == 2 else FlatTop(alpha, order)


def known_order(order: int) -> int:
    if order not in _ORDERS:
        raise KoopxError(f"{order} must be an even number from 2 to {_ORDERS[-1]}.")
    return order


def _unscaled(u: Real) -> Real:
    with np.errstate(divide="ignore", under="ignore"):
        return np.exp(-1 / np.maximum(1 - u * u, 0))


# All derivatives vanish at both ends, so the trapezoidal rule is exact to rounding.
_NODES = np.linspace(-1, 1, 513)
_SCALE = 1 / np.trapezoid(_unscaled(_NODES), _NODES)


def bump(u: Real) -> Real:
    return _SCALE * _unscaled(u)


def bump_integral(u: Real) -> Real:
    """Return the integral of the bump from −∞ to u."""
    return _integral_spline()(np.clip(u, -1, 1))


@cache
def _integral_spline() -> Callable[[Real], Real]:
    with importing:  # Slow to import, and only smooth bands need it.
        from scipy.interpolate import CubicSpline

    knots = np.linspace(-1, 1, 2**14 + 1)
    return CubicSpline(knots, bump(knots)).antiderivative()

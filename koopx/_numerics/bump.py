"""The paper's smoothing kernel, at unit width, with its integral and its Fourier transform."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]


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


def bump_transform(frequency: NDArray[np.floating]) -> Real:
    """Return the Fourier transform, to about 1e-4 for frequencies under 100."""
    nodes = _NODES[256::8]
    waves = np.cos(np.multiply.outer(frequency, nodes))
    return np.asarray(2 * np.trapezoid(bump(nodes) * waves, nodes))


@cache
def _integral_spline() -> Callable[[Real], Real]:
    from scipy.interpolate import CubicSpline  # Slow to import, and only smooth bands need it.

    knots = np.linspace(-1, 1, 2**14 + 1)
    return CubicSpline(knots, bump(knots)).antiderivative()

"""Records whose spectra are known."""

import numba
import numpy as np
import scipy.signal

from tests.measures.systems import quietly

TONES = np.array([0.3, 0.7712, 2.1]), np.array([1, 0.5, 0.3])


def tones(length, frequencies, amplitudes, seed=0):
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(amplitudes))
    return np.exp(1j * (np.outer(np.arange(length), frequencies) + phases)) @ amplitudes


def noise(length, seed=0, is_complex=False):
    parts = np.random.default_rng([seed, 1]).normal(size=(length, 2))
    return parts @ [0.5**0.5, 0.5**0.5 * 1j] if is_complex else parts[:, 0]


def autoregressive(length, rate, seed=0):
    """Its autocovariance is rate^lag."""
    kicks = noise(length + 500, seed, np.iscomplex(rate)) * np.sqrt(1 - abs(rate) ** 2)
    return scipy.signal.lfilter([1], [1, -rate], kicks)[500:]


def logistic(length, seed=0):
    """At r = 4, less its mean: white, with the variance 1/8."""
    return (
        _iterated(np.random.default_rng(seed).uniform(0.1, 0.9), 0.0, length, 0.0, 4.0, -4.0, 0.0)
        - 0.5
    )


def henon(length, seed=0):
    return _iterated(np.random.default_rng(seed).uniform(0, 0.1), 0.0, length, 1.0, 0.0, -1.4, 0.3)


@numba.njit
def _iterated(x, y, length, constant, linear, square, memory):
    values = np.empty(length + 100)
    for k in range(values.size):
        x, y = constant + linear * x + square * x * x + memory * y, x
        values[k] = x
    return values[100:]


@numba.njit
def _lorenz_velocity(x, y, z):
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


@numba.njit
def lorenz(length, steps, seed):
    """Return z, after each so many steps of 0.01."""
    x, y, z, h, heights = 1.0 + 0.37 * seed, 2.0, 20.0, 0.01, np.empty(length + 500)
    for k in range(heights.size):
        for _ in range(steps):
            a = _lorenz_velocity(x, y, z)
            b = _lorenz_velocity(x + h / 2 * a[0], y + h / 2 * a[1], z + h / 2 * a[2])
            c = _lorenz_velocity(x + h / 2 * b[0], y + h / 2 * b[1], z + h / 2 * b[2])
            d = _lorenz_velocity(x + h * c[0], y + h * c[1], z + h * c[2])
            x += h / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0])
            y += h / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1])
            z += h / 6 * (a[2] + 2 * b[2] + 2 * c[2] + d[2])
        heights[k] = z
    return heights[500:]


def analysed(record, **options):
    """Return the result, which must come with no warning."""
    result, said = quietly(trajectory=record, **options)
    assert not said, said
    return result.squeeze("observable") if result.sizes["observable"] == 1 else result

"""The rival estimator: averaged periodograms of exact trajectories from Sobol points."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numba
import numpy as np
import scipy.fft
from dask.system import CPU_COUNT
from numpy.typing import NDArray
from scipy.stats import qmc

from koopx._spectra.kernels import Bump
from koopx._spectra.measure import sum_lags
from koopx._spectra.settings import DEFAULT_ALPHA

Real = NDArray[np.float64]
POINTS = 4000
_BATCH = 16


@numba.njit(cache=True, nogil=True, fastmath=True)
def _observe(starts: Real, kick: float, values: NDArray[np.complex128]) -> None:
    """Record the Chirikov observable. Trajectories advance together, so their sines overlap."""
    x1, x2 = starts[:, 0].copy(), starts[:, 1].copy()
    for step in range(values.shape[1]):
        for k in range(x1.size):
            half = complex(np.cos(np.pi * x1[k]), np.sin(np.pi * x1[k]))
            whole = half * half
            slow = complex(np.cos(2 * np.pi * x2[k]), np.sin(2 * np.pi * x2[k]))
            values[k, step] = whole * (whole + half) + 0.01 * slow
            x2[k] += kick * whole.imag
            x2[k] -= np.floor(x2[k])
            x1[k] += x2[k]
            x1[k] -= np.floor(x1[k])


def _correlation(
    kick: float, trajectories: int, steps: int, size: int, seed: int
) -> NDArray[np.complex128]:
    def power(starts: Real) -> Real:
        values, total = np.empty((_BATCH, steps), np.complex128), np.zeros(size)
        for batch in starts.reshape(-1, _BATCH, 2):
            _observe(batch, kick, values)
            parts = scipy.fft.fft(values, size, overwrite_x=True).view(np.float64)
            total += np.einsum("kt,kt->t", parts, parts).reshape(-1, 2).sum(axis=1)
        return total

    starts = qmc.Sobol(2, seed=seed).random(trajectories).reshape(-1, _BATCH, 2)
    with ThreadPoolExecutor(CPU_COUNT) as pool:
        total = sum(pool.map(power, np.array_split(starts, CPU_COUNT)))
    return scipy.fft.ifft(total) / trajectories


@cache
def _window() -> Real:
    return Bump(DEFAULT_ALPHA).window(np.arange(8000))


def estimate(kick: float, trajectories: int, steps: int) -> Real:
    periodic = _correlation(kick, trajectories, steps, steps, seed=1) / steps
    return sum_lags(np.resize(periodic, _window().size) * _window(), POINTS)


@cache
def reference(kick: float, seed: int = 0) -> Real:
    """Use far more trajectories, and pad them, which removes the periodogram's bias."""
    steps, lags = 8192, np.arange(4096)
    sums = _correlation(kick, 2**17, steps, steps + lags.size, seed)[: lags.size]
    return sum_lags(sums / (steps - lags) * _window()[: lags.size], POINTS)


def error(density: Real, kick: float) -> float:
    return float(np.abs(density.ravel() - reference(kick)).sum() / reference(kick).sum())

"""A spectral measure in constant memory, and all that is read off it.

The circle is cut into equal bins, a whole number of them for each step of θ. Each bin keeps the
first eight moments of the mass in it, which integrates any function that is smooth across a bin to
about 1e-11. So a mode costs the same whatever the kernel, and the cumulative function is exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import factorial
from typing import Self

import numpy as np
import scipy.fft

from koopx._arrays import Complex, Real
from koopx._spectra.kernels import Bump, Kernel

MOMENTS = 8
#: The noise of a transform, as a share of its peak.
_ROUNDING = 1e-14


def sum_lags(correlation: Complex, points: int) -> Real:
    """Return the density at −π + 2πr/points that has these autocorrelations at lags 0, 1, …"""
    lags = np.arange(correlation.size)
    terms = correlation * np.where(lags % 2, -2.0, 2.0)
    terms[0] /= 2
    folded = np.zeros(points, np.complex128)
    np.add.at(folded, lags % points, terms)
    return scipy.fft.fft(folded).real / (2 * np.pi)


def atom_at_zero(kernel: Kernel, points: int) -> Real:
    """Return the density of a unit mass. It is exactly zero far away, so any multiple is too."""
    if isinstance(kernel, Bump):
        turns = np.add.outer(np.arange(-1, 2), np.arange(points) / points - 0.5)
        return kernel(2 * np.pi * turns).sum(axis=0)
    window = kernel.window(np.arange(kernel.last_lag + 1))
    density = sum_lags(window.astype(complex), points)
    return np.where(np.abs(density) > _ROUNDING * window.sum(), density, 0.0)


def density_of_lines(frequencies: Real, masses: Real, kernel: Kernel, points: int) -> Real:
    """It suits a few lines. Many go into a `BinnedMeasure`."""
    if not isinstance(kernel, Bump):
        lags = np.arange(kernel.last_lag + 1)
        return sum_lags(
            np.exp(1j * np.outer(lags, frequencies)) @ masses * kernel.window(lags), points
        )
    step = 2 * np.pi / points
    places, reach = (frequencies[:, None] + np.pi) / step, int(kernel.alpha / step) + 1
    slots = np.rint(places).astype(int) + np.arange(-reach, reach + 1)
    heights = masses[:, None] * kernel((slots - places) * step)
    return np.bincount(slots.ravel() % points, heights.ravel(), points).astype(float)


@dataclass(frozen=True)
class BinnedMeasure:
    #: Entry [b, k] is Σ mass·u^k over bin b, with u running from −1 to 1 across the bin.
    moments: Real

    @classmethod
    def of_lines(cls, frequencies: Real, masses: Real, bins: int) -> Self:
        slot, place = np.divmod((frequencies / (2 * np.pi) + 0.5) * bins, 1)
        slot = slot.astype(np.int64) % bins
        moments = [np.bincount(slot, masses * (2 * place - 1) ** k, bins) for k in range(MOMENTS)]
        return cls(np.column_stack(moments))

    @property
    def bins(self) -> int:
        return len(self.moments)

    @property
    def masses(self) -> Real:
        return self.moments[:, 0]

    def cumulative(self, points: int) -> Real:
        steps = self.masses.reshape(points, -1).sum(axis=1)
        return np.concatenate([[0.0], np.cumsum(steps[:-1])])

    def autocorrelation(self, last_lag: int) -> Complex:
        lags = np.arange(last_lag + 1)
        half_bin = 1j * np.pi * lags / self.bins
        series = sum(
            half_bin**k / factorial(k) * self._spectra[k, : lags.size].conj()
            for k in range(MOMENTS)
        )
        return series * np.exp(half_bin) * np.where(lags % 2, -1, 1)

    def density(self, kernel: Kernel, points: int) -> Real:
        if not isinstance(kernel, Bump):
            window = kernel.window(np.arange(kernel.last_lag + 1))
            return sum_lags(window * self.autocorrelation(kernel.last_lag), points)
        product = np.einsum("kl,kl->l", self._spectra, _bump_spectra(kernel, self.bins))
        return scipy.fft.irfft(product, self.bins)[:: self.bins // points].copy()

    @cached_property
    def _spectra(self) -> Complex:
        return scipy.fft.rfft(self.moments.T)


@lru_cache(maxsize=2)
def _bump_spectra(kernel: Bump, bins: int) -> Complex:
    """Transform the weights with which each bin's moments enter the density at a bin's edge."""
    width = 2 * np.pi / bins
    reach = int(kernel.alpha / width) + 1
    ahead = np.arange(-reach, reach + 1)
    pieces = fit_pieces(lambda u: kernel((ahead - (u[:, None] + 1) / 2) * width), MOMENTS)
    return scipy.fft.rfft([np.bincount(ahead % bins, piece, bins) for piece in pieces])


def relative_l1(density: Real, reference: Real) -> Real:
    """Return the distance along the last axis; two zero densities are at distance zero."""
    scale = np.maximum(np.abs(reference).sum(axis=-1), np.finfo(float).tiny)
    return np.asarray(np.abs(density - reference).sum(axis=-1) / scale)


def fit_pieces(pieces: Callable[[Real], Real], terms: int) -> Real:
    """Interpolate functions on [−1, 1] at Chebyshev points.

    ``pieces`` returns one column of values for each function. Row k of the result holds the
    coefficients of u^k.
    """
    nodes = np.polynomial.chebyshev.chebpts1(terms)
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes, increasing=True), pieces(nodes)))

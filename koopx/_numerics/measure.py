"""A spectral measure in constant memory, and all that is read off it.

The circle is cut into equal bins, a whole number of them for each step of θ. Each bin keeps the
first eight moments of the mass in it, which integrates any function that is smooth across a bin to
about 1e-11. So a mode costs the same whatever the kernel, and the cumulative function is exact.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import factorial
from typing import Self

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from koopx._kernels.modes import MOMENTS
from koopx._numerics.bump import Real, bump, bump_transform
from koopx._numerics.polynomials import fit_pieces

#: The noise of a transform, as a share of its peak.
_ROUNDING = 1e-14


def lag_window(lags: NDArray[np.int64], alpha: float, order: int) -> Real:
    """Return the factors by which smoothing multiplies the autocorrelation."""
    if order == 2:
        return bump_transform(alpha * lags)
    with np.errstate(under="ignore"):
        return np.exp(-((alpha * lags / np.pi) ** order))


def sum_lags(correlation: NDArray[np.complex128], points: int) -> Real:
    """Return the density at −π + 2πr/points that has these autocorrelations at lags 0, 1, …"""
    lags = np.arange(correlation.size)
    terms = correlation * np.where(lags % 2, -2.0, 2.0)
    terms[0] /= 2
    folded = np.zeros(points, np.complex128)
    np.add.at(folded, lags % points, terms)
    return scipy.fft.fft(folded).real / (2 * np.pi)


def atom_at_zero(alpha: float, order: int, points: int) -> Real:
    """Return the density of a unit mass. It is exactly zero far away, so any multiple is too."""
    if order == 2:
        theta = 2 * np.pi * (np.arange(points) / points - 0.5)
        return bump(np.add.outer(2 * np.pi * np.arange(-1, 2), theta) / alpha).sum(axis=0) / alpha
    density = sum_lags(lag_window(_felt_lags(alpha), alpha, order).astype(complex), points)
    return np.where(np.abs(density) > _ROUNDING / alpha, density, 0.0)


def _felt_lags(alpha: float) -> NDArray[np.int64]:
    """Past these, the windows of the higher orders are under 1e-18."""
    return np.arange(int(8 / alpha) + 1)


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
        return self.moments.shape[0]

    @property
    def masses(self) -> Real:
        return self.moments[:, 0]

    def cumulative(self, points: int) -> Real:
        steps = self.masses.reshape(points, -1).sum(axis=1)
        return np.concatenate([[0.0], np.cumsum(steps[:-1])])

    def autocorrelation(self, last_lag: int) -> NDArray[np.complex128]:
        lags = np.arange(last_lag + 1)
        half_bin = 1j * np.pi * lags / self.bins
        series = sum(
            half_bin**k / factorial(k) * self._spectra[k, : lags.size].conj()
            for k in range(MOMENTS)
        )
        return series * np.exp(half_bin) * np.where(lags % 2, -1, 1)

    def density(self, alpha: float, order: int, points: int) -> Real:
        if order > 2:
            lags = _felt_lags(alpha)
            window = lag_window(lags, alpha, order)
            return sum_lags(window * self.autocorrelation(lags.size - 1), points)
        product = np.einsum("kl,kl->l", self._spectra, _bump_spectra(alpha, self.bins))
        return scipy.fft.irfft(product, self.bins)[:: self.bins // points].copy()

    @cached_property
    def _spectra(self) -> NDArray[np.complex128]:
        return scipy.fft.rfft(self.moments.T)


@lru_cache(maxsize=2)
def _bump_spectra(alpha: float, bins: int) -> NDArray[np.complex128]:
    """Transform the weights with which each bin's moments enter the density at a bin's edge."""
    width = 2 * np.pi / bins
    reach = int(alpha / width) + 1
    ahead = np.arange(-reach, reach + 1)
    pieces = fit_pieces(
        lambda u: bump((ahead - (u[:, None] + 1) / 2) * width / alpha) / alpha, MOMENTS
    )
    return scipy.fft.rfft([np.bincount(ahead % bins, piece, bins) for piece in pieces])

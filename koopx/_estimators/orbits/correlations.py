"""What groups of orbits measure, and all that is read off it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from koopx._arrays import Complex, Real
from koopx._estimators.orbits.checks import Evidence
from koopx._estimators.orbits.filters import band_filter
from koopx._estimators.orbits.lengths import fade, faded_window
from koopx._spectra.bands import Band
from koopx._spectra.kernels import Kernel
from koopx._spectra.measure import MOMENTS, BinnedMeasure, atom_at_zero, sum_lags
from koopx._spectra.request import default_points
from koopx._spectra.summary import is_constant

#: With no kernel to damp the last lags, fading this share of them keeps an atom's ringing near it.
_GENTLE_FADE = 0.5
#: The error of truncation is judged by cutting the lags to this share.
_SHORTER = 0.75
#: The error that single precision and the window's own quadrature leave.
_ROUNDING = 1e-5
#: Values of θ for each lag that resolve the ripples of truncation.
_POINTS_PER_LAG = 4
#: In standard errors, as eight groups measure them.
_SIGNIFICANCE = 5


@dataclass(frozen=True)
class Correlations:
    #: The constant that was taken from each observable.
    offsets: Complex
    #: The mean of what is left (observable, group).
    group_means: Complex
    #: Its unbiased autocorrelation (observable, group, lag).
    group_products: Complex
    #: The number of orbits (group, lag).
    orbits: Real
    #: The share of the box that is in the region, or trapped.
    share: float
    evidence: Evidence
    #: For each observable, the standard deviation under which it counts as constant.
    resolutions: Real

    @cached_property
    def means(self) -> Complex:
        return self.offsets + self._rest

    @cached_property
    def covariances(self) -> Complex:
        """The autocorrelation (observable, lag) of each observable less its significant mean."""
        rest = np.abs(self.means - self.significant_means) ** 2
        return (self.centred + rest[:, None]) * self.varies[:, None]

    @cached_property
    def centred(self) -> Complex:
        pooled = (self.group_products * self.orbits).sum(axis=1) / self.orbits.sum(axis=0)
        pooled[:, 0] = pooled[:, 0].real
        return pooled - np.abs(self._rest[:, None]) ** 2

    @cached_property
    def varies(self) -> NDArray[np.bool_]:
        variances = self.centred[:, 0].real
        constant = [is_constant(*each) for each in zip(self.means, variances, strict=True)]
        return (variances > self.resolutions**2) & ~np.array(constant)

    @property
    def mean_errors(self) -> Real:
        return self.group_means.std(axis=1) / np.sqrt(len(self.orbits) - 1)

    @property
    def significant_means(self) -> Complex:
        """A mean that is within the noise is zero, or it would show as an atom."""
        noise = np.maximum(_SIGNIFICANCE * self.mean_errors, self.resolutions * ~self.varies)
        return np.where(np.abs(self.means) > noise, self.means, 0)

    def noise(self, observable: int, kernel: Kernel, points: int) -> Real:
        """Return the expected size of the density's sampling error, at each frequency."""
        return np.abs(self._deviations(observable, kernel, points)).mean(axis=0)

    def standard_error(self, observable: int, kernel: Kernel, points: int) -> Real:
        """Return that of the density at each frequency, with the ripple from ending the lags."""
        variance = np.mean(self._deviations(observable, kernel, points) ** 2, axis=0)
        mean, error = abs(self.significant_means[observable]), self.mean_errors[observable]
        of_mean = 2 * mean * error * atom_at_zero(kernel, points)
        return np.sqrt(
            variance + of_mean**2 + ripple(self.covariances[observable], kernel, points) ** 2
        )

    def density_error(self, observable: int, kernel: Kernel) -> float:
        """Estimate the relative L1 error, from sampling and truncation, without the mean's atom."""
        covariances = self.covariances[observable]
        points = scipy.fft.next_fast_len(max(covariances.size, default_points(kernel.alpha) // 2))
        sampling = _integral(self.noise(observable, kernel, points))
        truncation = truncation_error(covariances, kernel)
        return _ROUNDING + float(np.hypot(sampling, truncation) / (covariances[0].real or 1))

    def band_masses(self, observable: int, bands: Iterable[Band]) -> Real:
        """Leave out the mean. A sharp edge halves an atom that lies on it."""
        both_ways = self.covariances[observable] * np.minimum(
            np.arange(self.orbits.shape[1]) + 1, 2
        )
        return np.array([(both_ways @ band_filter(band, both_ways.size)).real for band in bands])

    def _deviations(self, observable: int, kernel: Kernel, points: int) -> Real:
        """Return how each group's density differs from all, scaled to the error of all."""
        means = self.group_means[observable, :, None]
        scatter = self.group_products[observable] - np.abs(means) ** 2 - self.centred[observable]
        window = faded_window(scatter.shape[1], kernel) / np.sqrt(len(scatter) - 1)
        return np.array([sum_lags(group * window, points) for group in scatter])

    @cached_property
    def _rest(self) -> Complex:
        return np.average(self.group_means, axis=1, weights=self.orbits[:, 0])


@dataclass(frozen=True)
class LagMeasure(BinnedMeasure):
    """A measure that is known by its lags. Its bins are as sharp as those allow, and ring."""

    covariances: Complex

    @classmethod
    def of(cls, covariances: Complex, bins: int) -> Self:
        to_centres = np.exp(-1j * np.pi * np.arange(covariances.size) / bins)
        terms = covariances * fade(covariances.size, _GENTLE_FADE) * to_centres
        moments = np.zeros((bins, MOMENTS))
        moments[:, 0] = sum_lags(terms, bins) * (2 * np.pi / bins)
        return cls(moments, covariances)

    def autocorrelation(self, last_lag: int) -> Complex:
        return self.covariances[: last_lag + 1]

    def density(self, kernel: Kernel, points: int) -> Real:
        return sum_lags(self.covariances * faded_window(self.covariances.size, kernel), points)


def truncation_error(covariances: Complex, kernel: Kernel) -> float:
    """Return the L1 error from ending the lags."""
    points = scipy.fft.next_fast_len(_POINTS_PER_LAG * covariances.size)
    return _integral(sum_lags(covariances * _truncation_probe(covariances.size, kernel), points))


def ripple(covariances: Complex, kernel: Kernel, points: int) -> Real:
    """Return the envelope of that error, at each frequency."""
    terms = covariances * _truncation_probe(covariances.size, kernel)
    return np.hypot(sum_lags(terms, points), sum_lags(1j * terms, points))


def _integral(density: Real) -> float:
    return float(2 * np.pi * np.abs(density).mean())


@lru_cache(maxsize=8)
def _truncation_probe(lags: int, kernel: Kernel) -> Real:
    """Return a window on the last lags, scaled to give an atom the L1 norm of its true error."""
    points = scipy.fft.next_fast_len(_POINTS_PER_LAG * lags)
    window, shorter = faded_window(lags, kernel), faded_window(int(_SHORTER * lags), kernel)
    probe = window - np.pad(shorter, (0, lags - shorter.size))
    missing = _integral(sum_lags(window.astype(complex), points) - atom_at_zero(kernel, points))
    response = _integral(sum_lags(probe.astype(complex), points))
    return probe * missing / max(response, missing, float(np.finfo(float).tiny))

"""A record's autocovariances, with their scatter over eight stretches of time."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np
import scipy.fft

from koopx._arrays import Complex, Real
from koopx._estimators.orbits.correlations import ripple, truncation_error
from koopx._estimators.orbits.lengths import faded_window
from koopx._estimators.recorded.tones import Signal
from koopx._spectra.kernels import Kernel
from koopx._spectra.measure import sum_lags
from koopx._spectra.request import default_points

STRETCHES = 8
#: Each end is tapered over this share of the record, up to so many samples. That keeps a strong
#: peak from leaking into a faint tail, and costs 3% in accuracy.
_RAMP, _LONGEST_RAMP = 0.05, 512
#: Shorter segments would not use the FFT well.
_SHORTEST_SEGMENT = 1024
#: From so many channels on, summing over them is a job for BLAS.
_MANY_CHANNELS = 16


def lag_sums(signal: Signal, lags: int, dtype: type[np.floating], threads: int = 1) -> Complex:
    """Return Σ conj(g[t])·g[t + lag] by (stretch of t, lag), summed over the channels.

    The transforms of segments are multiplied in pairs, so no pair of samples is left out.
    """
    (length, channels), is_real = signal.shape, not np.iscomplexobj(signal)
    count, segment = _segments(length, lags)
    padded = np.zeros((count * segment, channels), dtype if is_real else np.result_type(dtype, 1j))
    padded[:length] = signal
    ramp = _ramp(length).astype(dtype)[:, None]
    padded[: len(ramp)] *= ramp
    padded[length - len(ramp) : length] *= ramp[::-1]
    size = scipy.fft.next_fast_len(2 * segment, is_real)
    forward, backward = (
        (scipy.fft.rfft, scipy.fft.irfft) if is_real else (scipy.fft.fft, scipy.fft.ifft)
    )
    spectra = forward(padded.reshape(count, segment, channels), size, axis=1, workers=threads)
    reach = min(ceil((lags - 1) / segment), count - 1)
    sums = np.zeros((STRETCHES, (reach + 2) * segment), complex)
    for ahead in range(reach + 1):
        products = np.zeros((STRETCHES, spectra.shape[1]), complex)
        for stretch, first in enumerate(range(0, count - ahead, step := count // STRETCHES)):
            later = spectra[first + ahead : first + ahead + step]
            earlier = spectra[first : first + len(later)]
            if channels >= _MANY_CHANNELS:
                products[stretch] = np.vecdot(earlier, later).sum(axis=0)
            else:
                products[stretch] = (earlier.conj() * later).sum(axis=0).sum(axis=1)
        both_ways = np.roll(backward(products, size), segment, axis=1)[:, : 2 * segment]
        sums[:, ahead * segment : (ahead + 2) * segment] += both_ways
    return sums[:, segment : segment + lags]


@dataclass(frozen=True)
class Lags:
    covariances: Complex
    #: Each stretch's departure from its due, scaled so that their squares add up to the variance.
    deviations: Complex

    @classmethod
    def of(cls, sums: Complex, length: int) -> Self:
        """The lags may reach half of the length."""
        lags, loss = np.arange(sums.shape[1]), 1 - _ramp(length)
        # What the tapered ends take from the N − l pairs: as the earlier sample, and as the later.
        ends = np.cumsum(loss[::-1])[::-1] - np.correlate(loss, loss, "full")[loss.size - 1 :]
        lost = loss.sum() + np.pad(ends, (0, lags.size))[: lags.size]
        count, segment = _segments(length, lags.size)
        edges = np.arange(STRETCHES + 1)[:, None] * (count // STRETCHES * segment)
        pairs = np.diff(edges.clip(lost, length - lags - lost), axis=0)
        covariances = sums.sum(axis=0) / pairs.sum(axis=0)
        covariances[0] = covariances[0].real
        shares = pairs / pairs.sum(axis=0)
        scale = pairs.sum(axis=0) * np.sqrt(1 - np.sum(shares**2, axis=0))
        return cls(covariances, (sums - pairs * covariances) / scale)

    def standard_error(self, kernel: Kernel, points: int) -> Real:
        return np.hypot(self._sampling(kernel, points), ripple(self.covariances, kernel, points))

    def error(self, kernel: Kernel) -> float:
        """Return the L1 error. A normal error's mean size is 0.8 of its standard deviation."""
        points = scipy.fft.next_fast_len(default_points(kernel.alpha) // 2)
        sampling = 0.83 * 2 * np.pi * self._sampling(kernel, points).mean()
        return float(np.hypot(sampling, truncation_error(self.covariances, kernel)))

    def _sampling(self, kernel: Kernel, points: int) -> Real:
        window = faded_window(self.covariances.size, kernel)
        return np.linalg.norm([sum_lags(each * window, points) for each in self.deviations], axis=0)


def _segments(length: int, lags: int) -> tuple[int, int]:
    """Return their number, which the stretches share evenly, and their length."""
    count = STRETCHES * max(length // (STRETCHES * max(lags, _SHORTEST_SEGMENT)), 1)
    return count, ceil(length / count)


def _ramp(length: int) -> Real:
    size = int(np.clip(_RAMP * length, 1, _LONGEST_RAMP))
    return np.sin(np.pi / 2 * (np.arange(size) + 0.5) / size) ** 2

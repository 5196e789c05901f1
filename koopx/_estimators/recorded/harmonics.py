"""A record of a few periods, whose harmonics lie too close together to stand out one by one."""

from dataclasses import replace

import numpy as np
import scipy.fft

from koopx._estimators.recorded.tones import Signal, Tones

#: Periods are sought in a record that is averaged down to so many samples.
_SAMPLES = 2048
#: The numbers of periods in a record. With more, the harmonics do stand out.
_FEWEST, _MOST = 2.5, 24
#: Of the variance. A record repeats if it differs this little from itself, one period later.
_MISMATCH = 0.05


def harmonic_series(signal: Signal, blank: Tones, most: int) -> Tones | None:
    """Fit multiples of one frequency, if the record repeats."""
    if not (period := _period(signal)):
        return None
    fundamental, count = 2 * np.pi / period, 1
    while True:
        count = min(2 * count, most // (1 if blank.is_real else 2))
        below = int(np.pi / fundamental - blank.bin / fundamental)
        harmonics = np.arange(1.0, min(count, below) + 1)
        orders = np.concatenate([[0.0], harmonics, [] if blank.is_real else -harmonics])
        amplitudes = np.zeros((orders.size, signal.shape[1]), complex)
        series = replace(blank, frequencies=fundamental * orders, amplitudes=amplitudes)
        series = series.fitted(signal).refined(signal, orders)[0]
        fundamental = series.frequencies[1] if series.frequencies.size == orders.size > 1 else 0
        if not fundamental or count >= below or orders.size > most:
            return series if fundamental else None


def _period(signal: Signal) -> float:
    """Return it in samples, or 0."""
    stride = -(-len(signal) // _SAMPLES)
    coarse = (
        signal[: len(signal) // stride * stride].reshape(-1, stride, signal.shape[1]).mean(axis=1)
    )
    length = len(coarse)
    powers = np.abs(scipy.fft.fft(coarse, scipy.fft.next_fast_len(2 * length), axis=0)) ** 2
    lags = np.arange(int(length / _FEWEST) + 2)
    products = scipy.fft.ifft(powers.sum(axis=1))[lags].real
    energy = np.cumsum(np.concatenate([[0], np.vecdot(coarse, coarse).real]))
    mismatch = 1 - 2 * products / (energy[length - lags] + energy[-1] - energy[lags] + 1e-300)
    before, here, after = mismatch[:-2], mismatch[1:-1], mismatch[2:]
    has_differed = np.maximum.accumulate(here) > 10 * _MISMATCH
    dips = np.flatnonzero(has_differed & (here < _MISMATCH) & (here <= before) & (here < after))
    if not dips.size:
        return 0.0
    best = dips[np.argmax(here[dips] <= 2 * here[dips].min() + _MISMATCH / 10)]
    shift = (before - after)[best] / (2 * (before - 2 * here + after)[best])
    return float((best + 1 + shift) * stride) * (best + 1 >= length / _MOST)

"""The two passes over a field. Each block of space is one task, which returns little."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from koopx._arrays import Complex, Real
from koopx._errors import KoopxError
from koopx._estimators.recorded.lags import lag_sums
from koopx._estimators.recorded.tones import Signal, Tones
from koopx._gridded.series import Block, Series
from koopx._spectra.bands import Band

#: Tones are sought in at most so many channels, and so many values. The fewest still average.
_MOST_CHANNELS, _MOST_VALUES, _FEWEST_CHANNELS = 32, 2**22, 4
#: A point that varies by less than this share is constant. A mark is this much beyond all others.
_CONSTANT, _DWARFING = 1e-12, 30
#: Beyond so many values, the residual's lags are summed in single precision.
_IN_DOUBLE = 2**20


class Sketch(NamedTuple):
    """Random sums of the points, which have the field's frequencies and on average its spectrum."""

    #: By (time, channel), less the means.
    signal: Signal
    means: NDArray[Any]
    #: The points that have data, and the largest departure from a mean among them.
    points: int
    scale: float
    #: A value that some points always have, and that dwarfs the others. Or else 0.
    mark: float

    def plus(self, other: "Sketch") -> "Sketch":
        signal, means = self.signal + other.signal, self.means + other.means
        return Sketch(
            signal,
            means,
            self.points + other.points,
            max(self.scale, other.scale),
            self.mark or other.mark,
        )


class Fit(NamedTuple):
    """Of one block."""

    #: By (tone, point), at the first time. They are NaN where there are no data.
    amplitudes: Complex
    #: Of the residual, by (stretch, lag).
    sums: Complex
    #: By (band, time, point).
    projections: Complex


def sketch(series: Series, numbered: tuple[int, Block]) -> Sketch:
    number, block = numbered
    values, means, known = _read(series, block)
    channels = int(np.clip(_MOST_VALUES // series.length, _FEWEST_CHANNELS, _MOST_CHANNELS))
    swings = np.abs(values[:: -(-len(values) // 256)]).max(axis=0)
    scale, varies = float(swings.max(initial=0)), swings > _CONSTANT * np.abs(means)
    usual = np.max((np.abs(means) + swings)[varies], initial=0) or np.inf
    mark = float(next(iter(means[np.abs(means) > _DWARFING * usual].real), 0))
    if series.points == known.size <= channels and known.all():
        return Sketch(values, means, known.size, scale, mark)
    signs = (
        np.random.default_rng(number).choice([-1.0, 1.0], (means.size, channels)) / channels**0.5
    )
    return Sketch(values @ signs, means @ signs, means.size, scale, mark)


def fit(
    series: Series,
    tones: Tones,
    lags: int,
    scale: float,
    bands: Sequence[Band],
    threads: int,
    block: Block,
) -> Fit:
    """Take the tones out of each point's own record."""
    values, means, known = _read(series, block)
    amplitudes = np.full((tones.frequencies.size, known.size), complex(np.nan, np.nan))
    projections = np.full((len(bands), series.length, known.size), complex(np.nan, np.nan))
    if not known.any():
        return Fit(amplitudes, np.zeros((), complex), projections)
    tones = replace(tones, amplitudes=np.zeros((tones.frequencies.size, means.size), complex))
    if tones.frequencies.size > 1:  # Otherwise the plain mean serves.
        values = (tones := tones.fitted(values)).residual(values)
    tones.amplitudes[0] += means
    amplitudes[:, known] = (
        tones.amplitudes * np.exp(-0.5j * (series.length - 1) * tones.frequencies)[:, None]
    )
    for projection, each in zip(projections, _projected(tones, values, bands), strict=True):
        projection[:, known] = each
    values /= scale  # Or single precision could overflow.
    dtype = np.float64 if series.length * series.points <= _IN_DOUBLE else np.float32
    return Fit(amplitudes, lag_sums(values, lags, dtype, threads) * scale**2, projections)


def _read(series: Series, block: Block) -> tuple[Signal, NDArray[Any], NDArray[np.bool_]]:
    """Return the points that have data, less their means, then those means, and which they are."""
    raw = series.read(block)
    with np.errstate(all="ignore"):
        means = raw.mean(axis=0, dtype=np.result_type(raw, float))
    if not (known := np.isfinite(means)).all():
        gaps = ~np.isfinite(raw) & np.isfinite(raw).any(axis=0)
        if gaps.any():
            time, point = divmod(int(gaps.argmax()), known.size)
            state, count = "is missing or not finite", gaps[:, point].sum()
            if 2 * count > len(raw):
                state, count, time = (
                    "is mostly missing, but has data",
                    len(raw) - count,
                    int(gaps[:, point].argmin()),
                )
            raise KoopxError(
                f"{series.trajectory.settings.name}: '{series.name}' {state} at "
                f"{series.place(block, time, point)}, and at {count - 1:,} more "
                "time(s) there. koopx needs a record with no gaps. Fill them in, take a part "
                "that has none, or skip the start with 'burn_in'."
            )
        raw, means = raw[:, known], means[known]
    return np.subtract(raw, means, order="C"), means, known


def _projected(tones: Tones, residual: Signal, bands: Sequence[Band]) -> list[Complex]:
    """Tones are kept or dropped whole. The rest is cut by its FFT, so bands that tile add up."""
    if not bands:
        return []
    modes, turns = scipy.fft.fft(residual, axis=0), np.arange(tones.length) / tones.length
    both = replace(
        tones, is_real=False, frequencies=tones.lines, amplitudes=tones.two_sided(tones.amplitudes)
    )
    return [
        scipy.fft.ifft(modes * band.weights(turns)[:, None], axis=0, overwrite_x=True)
        + both.sum_of(
            both.amplitudes * band.weights(both.frequencies / (2 * np.pi))[:, None], False
        )
        for band in bands
    ]


def line_masses(amplitudes: Complex) -> Real:
    """Sum over the points that have data."""
    return np.nansum(amplitudes.real**2 + amplitudes.imag**2, axis=1)

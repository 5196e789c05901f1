"""Whether a record is the same throughout, as its statistics over stretches of time show."""

from collections.abc import Iterator

import numpy as np

from koopx._arrays import Real
from koopx._estimators.recorded.tones import Signal, Tones
from koopx._gridded.series import Series

_STRETCHES, _SHORTEST = 32, 12
#: In standard deviations of the later stretches: a start that is unlike them, and its end.
_UNLIKE, _ALIKE = 7.0, 3.0
#: A start is worth a warning if it is off by this share of the standard deviation.
_NOTABLE_START = 0.1
#: A trend has so many standard errors, and moves a statistic by this share of that deviation.
_TREND, _NOTABLE_TREND = 9.0, 0.25
#: One stretch with this many times the usual deviation is a burst.
_BURST = 8
#: Of the variance. Tones that leave less explain the whole record.
_EXPLAINED = 2e-3


def drift_warnings(series: Series, signal: Signal, tones: Tones) -> Iterator[str]:
    """Take the signal less its mean, by (time, channel). Beats between its tones are no drift."""
    count = min(_STRETCHES, series.length // _SHORTEST)
    if count < 8 or not signal.any():
        return
    if tones.frequencies.size > 1 and np.var(signal - tones.values()) < _EXPLAINED * np.var(signal):
        return
    size = series.length // count
    stretches = signal[: count * size].reshape(count, size, -1)
    means = stretches.mean(axis=1)
    squares = np.vecdot(flat := stretches.reshape(count, -1), flat).real / size
    deviations = np.sqrt((squares - np.vecdot(means, means).real).clip(0))
    statistics = {"mean": means.view(float), "amplitude": deviations[:, None]}
    spread, later = np.sqrt(squares.mean()), np.sqrt(np.mean(deviations[count // 2 :] ** 2))
    trends = [name for name, values in statistics.items() if _has_trend(values, spread)]
    ends = {name: _end_of_transient(values, later) for name, values in statistics.items()}
    name, trajectory = f"'{series.name}'", series.trajectory
    if ends[worst := max(ends, key=ends.__getitem__)]:
        # What is left of a decay halves with each further stretch.
        end = trajectory.span[min(int(1.5 * ends[worst] * size), series.length // 2)]
        burn_in = _rounded_up(end * (trajectory.times.step or 1))
        yield (
            f"{name} starts with a transient: its {worst} differs from the rest until about "
            f"{trajectory.times.describe(trajectory.span[ends[worst] * size])}. The spectrum needs "
            f"a stationary record. Discard the start with 'burn_in: {burn_in:g}'."
        )
    elif trends:
        yield (
            f"{name} has a trend: its {trends[0]} drifts through the whole record, so no 'burn_in' "
            "cures it. The spectrum needs a stationary record, and a trend shows as false mass. "
            "Remove it first, or record for longer."
        )
    elif deviations.max() > _BURST * np.sort(deviations)[-count // 4] > 0:
        time = int(np.argmax(np.vecdot(signal, signal).real))
        yield (
            f"{name} has a burst at {trajectory.times.describe(trajectory.span[time])} that "
            "outweighs the rest of the record. If it is a mark of missing data, such as -999, "
            "or a fault, mend it first."
        )


def _has_trend(values: Real, spread: float) -> bool:
    """Take a statistic by (stretch, channel). A drift need not be straight, so fit a parabola."""
    places = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(values)), 2)
    slopes, misses, *_ = np.linalg.lstsq(places, values)
    error = np.sqrt(misses.sum() / (len(values) - 3) / np.sum(places[:, 1] ** 2))
    slope = np.linalg.norm(slopes[1])
    return bool(slope > _TREND * error and 2 * slope > _NOTABLE_TREND * spread)


def _end_of_transient(values: Real, spread: float) -> int:
    """Return how many stretches at the start are unlike the second half, if that is steady."""
    later = values[len(values) // 2 :]
    distances = np.linalg.norm(values - later.mean(axis=0), axis=1)
    scatter = np.sqrt(np.mean(distances[len(values) // 2 :] ** 2))
    if distances[:2].max() <= max(_UNLIKE * scatter, _NOTABLE_START * spread) or _has_trend(
        later, spread
    ):
        return 0
    is_unlike = distances[: len(values) // 2] > max(_ALIKE * scatter, _NOTABLE_START * spread / 10)
    return int(np.argmin(np.append(is_unlike[1:], False))) + 1


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.ceil(value / unit) * unit:.2g}")

"""The atoms of a record: tones that stand out of what is left when all of them are taken out.

Peaks are fitted on trial, round after round. A narrow continuous peak can be fitted too, but it
takes a crowd of tones, or leaves a pedestal under them. Such tones have to stand out much further.
"""

from dataclasses import replace
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Complex, Real
from koopx._estimators.recorded.harmonics import harmonic_series
from koopx._estimators.recorded.periodogram import Periodogram
from koopx._estimators.recorded.tones import Signal, Tones, bins_apart, taper

#: Peaks are sought with sin². The last fit takes whichever of these powers leaves the least error.
_SEARCH, _POWERS = 2, (0, 2, 4, 8)
_MOST_TONES, _MOST_ON_TORUS, _ROUNDS = 64, 160, 12
#: Of the residual: what a fit on trial may leave to gain. The last fit is exact.
_ROUGH = 1e-7
#: Of the variance: a tone worth fitting, since it would disturb others, and one worth listing.
_FAINTEST, _LISTED = 1e-18, 1e-9
#: Of the variance: a peak that is worth a warning if it is no single tone.
_HEAVY = 0.05
#: The chance that white noise gives a false atom.
_FALSE_ALARM = 0.003
#: In bins: a tone's close surroundings, and a neighbour's reach.
_NEAR, _NEIGHBOURING = 6, 2.2
#: The independent values that a tone's fit takes out of the residual.
_EMPTIED = 1.5
#: A tone has to be this many times as high as its close surroundings. This much always suffices
#: against the wide ones.
_CONTRAST, _BEYOND_DOUBT = 14, 1000
#: Surroundings that are higher than wider ones by this factor are no longer level.
_HUMP = 1.5
#: The contrast has to be up to this much greater on a pedestal, and again for each neighbour.
_ON_PEDESTAL, _FOR_NEIGHBOUR = 70, 30
#: With this contrast, a tone is an atom whatever surrounds it.
_DECISIVE = 1e4
#: So many neighbours in a row can fit anything.
_CROWD = 7
#: So many tones that leave this share of the variance are a torus, unless they lie this many bins
#: apart. Some may be too close to others, so only those with a clear mass are listed.
_MANY_TONES, _PURE, _PACKED, _CLEAR_MASS = 16, 1e-6, 1.8, 0.1
#: In bins. Anything slower cannot be told from a trend.
_SLOWEST = 1.2
#: In bins. A new tone starts at least this far from all others.
_APART = 0.6
_EPSILON = float(np.finfo(float).eps)


class Found(NamedTuple):
    tones: Tones
    #: One standard error for each tone.
    frequency_errors: Real
    relative_mass_errors: Real
    is_listed: NDArray[np.bool_]
    #: The frequency of a sharp, heavy peak that was not kept, if there is one.
    unresolved: float | None = None

    @classmethod
    def of_mean(cls, signal: Signal) -> "Found":
        """Take the mean alone, with no search and no errors."""
        blank = np.zeros((1, signal.shape[1]), complex)
        tones = Tones(len(signal), not np.iscomplexobj(signal), 0, np.zeros(1), blank)
        return cls(tones, np.zeros(1), np.zeros(1), np.ones(1, bool))


def find_tones(signal: Signal, means: Complex) -> Found:
    """Take a signal less its means. The first tone is what those lack of the true means."""
    variance = np.vdot(signal, signal).real / len(signal)
    tones = Tones.constant(signal, _SEARCH)
    spectrum = Periodogram.of(
        signal - tones.amplitudes.real if tones.is_real else signal - tones.amplitudes, _SEARCH
    )
    faintest = max(_FAINTEST, (_EPSILON * len(signal)) ** 2)
    least = float(max(faintest * variance, 1e2 * _EPSILON**2 * np.vdot(means, means).real))
    for _ in range(_ROUNDS):
        if not (new := _candidates(tones, spectrum, least, variance)).size:
            break
        blank = np.zeros((new.size, signal.shape[1]), complex)
        before, (tones, residual) = (
            tones,
            tones.with_more(new, blank).fitted(signal).refined(signal, rough=_ROUGH),
        )
        spectrum = Periodogram.of(residual, _SEARCH)
        if tones.frequencies.size <= before.frequencies.size:
            break
    if found := _as_pure(tones, spectrum, signal, means, variance):
        return found
    trial, floor = (
        tones,
        _Levels.of(tones, spectrum.heights_around(tones.frequencies), _SEARCH).near,
    )
    while not (kept := _survivors(tones, spectrum, signal, least)).all():
        tones, residual = tones.only(kept).refined(signal)
        spectrum = Periodogram.of(residual, _SEARCH)
    if series := _as_series(tones, spectrum, signal, means, variance):
        return series
    if tones.frequencies.size > 1:
        found = _with_errors(*_with_best_taper(tones, spectrum, signal), means, variance)
    else:  # The plain mean is the most accurate, but a strong peak leaks into it.
        is_listed = _with_errors(tones, spectrum, means, variance).is_listed
        found = _with_errors(Tones.constant(signal, 0), spectrum, means, variance)._replace(
            is_listed=is_listed
        )
    is_dropped = (
        bins_apart(trial.frequencies, tones.lines, tones.length).min(axis=1) > _NEIGHBOURING
    )
    heavy = trial.masses * (
        is_dropped & (trial.masses > np.maximum(_BEYOND_DOUBT * floor, _HEAVY * variance))
    )
    return found._replace(
        unresolved=float(trial.frequencies[heavy.argmax()]) if heavy.any() else None
    )


def _as_pure(
    tones: Tones, spectrum: Periodogram, signal: Signal, means: Complex, variance: float
) -> Found | None:
    """Keep all the tones in the fit if they leave next to nothing, and not by filling a band."""
    is_packed = _crowds(tones, _PACKED) >= _CROWD
    left, packed = spectrum.heights.sum(), tones.masses[1:] @ is_packed[1:]
    if (
        tones.frequencies.size < _MANY_TONES
        or left > _PURE * variance
        or packed > _PURE**0.5 * variance
    ):
        return None
    tones, spectrum = _with_best_taper(tones, spectrum, signal)
    levels = _Levels.of(tones, spectrum.heights_around(tones.frequencies), _SEARCH)
    found = _with_errors(tones, spectrum, means, variance)
    is_clear = (tones.masses > _BEYOND_DOUBT * levels.near) & (_crowds(tones, _PACKED) < _CROWD)
    found.is_listed[1:] &= is_clear[1:] & (found.relative_mass_errors[1:] < _CLEAR_MASS)
    return found


def _as_series(
    tones: Tones, spectrum: Periodogram, signal: Signal, means: Complex, variance: float
) -> Found | None:
    """Return a harmonic series, if that leaves far less than the separate tones do."""
    left = spectrum.heights.sum()
    series = harmonic_series(signal, tones, _MOST_TONES) if left > _LISTED * variance else None
    if series is None:
        return None
    spectrum = Periodogram.of(series.residual(signal), _SEARCH)
    levels = _Levels.of(series, spectrum.heights_around(series.frequencies), _SEARCH)
    contrasts = series.masses[1:] / (np.maximum(levels.near, levels.wide)[1:] + 1e-300)
    if contrasts.max() < _BEYOND_DOUBT or spectrum.heights.sum() > left / 2:
        return None
    found = _with_errors(series, spectrum, means, variance)
    found.is_listed[1:] &= contrasts > 2 * _CONTRAST
    return found


def _candidates(tones: Tones, spectrum: Periodogram, least: float, variance: float) -> Real:
    new = spectrum.peaks(np.log(tones.length) + 4, least)
    if tones.is_real:
        new = np.where(np.pi - new < _APART / 2 * tones.bin, np.pi, new)
    distances = bins_apart(new, tones.lines, tones.length)
    is_free = (distances[:, 0] > _SLOWEST) & (distances.min(axis=1) > _APART)
    most = _MOST_ON_TORUS if spectrum.heights.sum() < _PURE * variance else _MOST_TONES
    return new[is_free][: max(most + 1 - tones.frequencies.size, 0)]


class _Levels(NamedTuple):
    """The mean height of a periodogram round each tone."""

    near: Real
    wide: Real
    #: The near one over the typical height further out.
    pedestal: Real
    #: The independent values in the wide one.
    values: Real

    @classmethod
    def of(cls, tones: Tones, heights: Real, power: int) -> "_Levels":
        """Take heights by (tone, bin), with a taper of this power."""
        side, bandwidth = heights.shape[1] // 2, _bandwidth(power)
        offsets = np.abs(np.arange(-side, side + 1))
        lines = bins_apart(tones.frequencies, tones.lines, tones.length)

        def level(reach: Real) -> tuple[Real, Real]:
            emptied = _EMPTIED * bandwidth * np.sum(lines <= reach[:, None], axis=1)
            free = np.maximum(2 * np.floor(reach) + 1 - emptied, 2)
            return np.sum(heights * (offsets <= reach[:, None]), axis=1) / free, free / bandwidth

        near, _ = level(np.minimum(_NEAR + np.sum(lines <= _NEAR, axis=1) - 1.0, side))
        middle, _ = level(np.full(len(heights), min(3.0 * _NEAR, side)))
        wide, count = level(np.full(len(heights), float(side)))
        typical = np.median(heights[:, offsets > min(_NEAR, side // 2)], axis=1) / np.log(2)
        pedestal = near / (typical + 1e-300)
        wide = np.where(middle > _HUMP * wide, middle, wide)
        return cls(
            near, np.where(pedestal > _HUMP**2, np.maximum(near, wide), wide), pedestal, count
        )


def _survivors(
    tones: Tones, spectrum: Periodogram, signal: Signal, least: float
) -> NDArray[np.bool_]:
    """A tone that fails only beside lighter ones gets another chance without them."""
    if tones.frequencies.size == 1:
        return np.ones(1, bool)
    distances = bins_apart(tones.frequencies, tones.lines, tones.length)
    np.fill_diagonal(distances, np.inf)
    neighbours = np.sum((distances < _NEIGHBOURING) & (tones.sources > 0), axis=1)

    crowding = np.abs(tones.crowding()[0])

    def stand_out(fit: Tones, levels: _Levels) -> NDArray[np.bool_]:
        contrast = _CONTRAST * np.clip(levels.pedestal / _HUMP, 1, _ON_PEDESTAL ** (1 / 3)) ** 3
        # Several tones in level noise are a fine structure, and on a pedestal a continuous peak.
        counted = np.where(levels.pedestal < _HUMP**2, np.minimum(neighbours, 1), neighbours)
        contrast = contrast * float(_FOR_NEIGHBOUR) ** counted
        return fit.masses > np.maximum(contrast, _CONTRAST * crowding) * levels.near

    masses, levels = (
        tones.masses,
        _Levels.of(tones, spectrum.heights_around(tones.frequencies), _SEARCH),
    )
    by_chance = levels.values * ((2 * tones.length / _FALSE_ALARM) ** (1 / levels.values) - 1)
    passes = stand_out(tones, levels) & (
        masses > np.minimum(by_chance, _BEYOND_DOUBT) * levels.wide
    )
    is_possible = (
        (masses > least / 2)
        & (distances[:, 0] > _SLOWEST)
        & (_crowds(tones, _NEIGHBOURING) < _CROWD)
    )
    passes &= is_possible
    is_certain = masses > _BEYOND_DOUBT**2 * levels.near
    # A taper hides the record's ends, where a tone may not have lasted.
    if (passes & ~is_certain)[1:].any():
        whole = replace(tones, power=0).fitted(signal)
        heights = Periodogram.of(whole.residual(signal), 0).heights_around(tones.frequencies)
        passes &= stand_out(whole, _Levels.of(tones, heights, 0)) | is_certain
    # Without its lighter companions, even a decisive tone would stand on their pedestal.
    is_decisive = (masses > _DECISIVE * crowding * levels.near) & (np.arange(masses.size) > 0)
    is_backed = is_decisive | np.any((distances < _NEAR) & is_decisive[tones.sources], axis=1)
    passes |= is_backed & is_possible & (masses > _CONTRAST * np.sqrt(crowding) * levels.near)
    passes[0] = True
    is_lighter = masses[tones.sources] < masses[:, None]
    return passes | np.any((distances < _NEAR) & is_lighter & ~passes[tones.sources], axis=1)


def _crowds(tones: Tones, reach: float) -> Real:
    """Return the length of the row of neighbours that each tone is in."""
    order = np.argsort(frequencies := (tones.frequencies + np.pi) % (2 * np.pi))
    rows = np.cumsum(np.diff(frequencies[order], prepend=-np.inf) > reach * tones.bin)
    return np.bincount(rows)[rows][np.argsort(order)].astype(float)


def _with_best_taper(
    tones: Tones, spectrum: Periodogram, signal: Signal
) -> tuple[Tones, Periodogram]:
    """A taper costs accuracy in white noise, and gains far more beside strong or unfitted peaks."""
    if spectrum.heights.sum() < 100 * tones.length * tones.rounding:
        return tones, spectrum
    residual, scores = tones.residual(signal), list[float]()
    for power in _POWERS:
        if len(scores) > 1 and scores[-1] > scores[-2]:
            break
        each = spectrum if power == _SEARCH else Periodogram.of(residual, power)
        levels = np.median(
            each.heights_around(tones.frequencies[1:]), axis=1
        ) * _frequency_variance(power)
        scores.append(np.average(np.log(levels + 1e-300), weights=tones.masses[1:] ** 0.5))
    power = _POWERS[int(np.argmin(scores))]
    tones, residual = replace(tones, power=power).refined(signal)
    return tones, Periodogram.of(residual, power or _SEARCH)


def _bandwidth(power: int) -> float:
    """Return how many bins apart the independent values in a periodogram are."""
    return comb(2 * power, power) / comb(power, power // 2) ** 2


def _frequency_variance(power: int) -> float:
    """Return that of Nω, in units of the tapered noise level over the tone's mass."""
    weights, times = taper(256, power), (np.arange(256) - 127.5) / 256
    return float(weights**2 @ times**2 / (2 * (weights @ weights) * (weights @ times**2) ** 2))


def _with_errors(tones: Tones, spectrum: Periodogram, means: Complex, variance: float) -> Found:
    """Only the noise along a tone's own pattern of channels moves its mass and its frequency."""
    amplitudes = np.vstack([tones.amplitudes[0] + means, tones.amplitudes[1:]])
    masses = np.vecdot(amplitudes, amplitudes).real + 1e-300
    values = spectrum.around(tones.frequencies)
    along = np.abs(np.vecdot(amplitudes[:, None], values)) ** 2 / masses[:, None]
    # Without a taper, the levels still come from the search's, which does not leak.
    power = tones.power or _SEARCH
    scale = _bandwidth(tones.power) / _bandwidth(power)
    every = spectrum.heights_around(tones.frequencies)
    own, total = (scale * _Levels.of(tones, heights, power).wide for heights in (along, every))
    for_amplitude, for_frequency = np.abs(tones.crowding())
    is_real_valued = tones.is_real & tones.is_fixed
    mass_errors = np.sqrt((2 + 2 * is_real_valued) * masses * own * for_amplitude + total**2)
    frequency_errors = np.sqrt(_frequency_variance(tones.power) * own * for_frequency / masses)
    is_listed = masses > _LISTED * variance
    is_listed[0] &= masses[0] > _CONTRAST * total[0]
    return Found(
        tones,
        (frequency_errors / tones.length + 2 * _EPSILON) * ~tones.is_fixed,
        mass_errors / masses + 16 * _EPSILON,
        is_listed,
    )

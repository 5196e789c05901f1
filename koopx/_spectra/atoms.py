"""Telling atoms from the continuous background.

On a grid all mass is in lines, so an atom is defined at the resolution α: it is a peak that stands
far above the fluctuations around it, that short cycles do not explain, and that holds the same
mass when the kernel is halved, which no peak wider than the kernel does.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from koopx._arrays import Real
from koopx._spectra.kernels import Bump, bump
from koopx._spectra.lines import LEAST_SHARE
from koopx._spectra.measure import BinnedMeasure, sum_lags
from koopx._spectra.request import POINTS_PER_ALPHA

#: The background is judged within this many α on each side.
_SURROUNDINGS = 8
#: In median deviations. Among thousands of fluctuations of a continuous density, few reach half.
_SIGNIFICANCE = 10.0
#: A peak as wide as the kernel loses more than this share of its mass when the kernel is halved.
_MASS_AGREEMENT = 0.2
#: Short cycles share their mass unevenly among their lines, so one may get this much more.
_UNEVENNESS = 3


def find_atoms(
    measure: BinnedMeasure, alpha: float, witnesses: Sequence[tuple[BinnedMeasure, Real]] = ()
) -> tuple[Real, Real]:
    """Return the frequencies, ascending, and the masses.

    Witnesses are parts of the measure, each with the echoes that the estimator puts into it. If
    there are any, one of them must show more of the peak than its echoes explain.
    """
    bins, width = measure.bins, 2 * np.pi / measure.bins
    density = measure.density(Bump(alpha), bins)
    parts = [
        (part.density(Bump(alpha), bins), 2 * np.pi * sum_lags(e.astype(complex), bins))
        for part, e in witnesses
    ]
    reach = int(alpha / width)
    tallest = ndimage.maximum_filter1d(density, min(reach, bins), mode="wrap")
    least = LEAST_SHARE * measure.masses.sum()
    peak_of_unit_mass = float(bump(np.zeros(1))[0]) / alpha
    around = np.arange(
        -_SURROUNDINGS * reach, _SURROUNDINGS * reach + 1, max(1, reach // POINTS_PER_ALPHA)
    )

    atoms: dict[int, tuple[float, float]] = {}
    for peak in np.flatnonzero(
        (density == tallest) & (density > least * peak_of_unit_mass)
    ).tolist():
        nearby = density.take(peak + around, mode="wrap")
        background = np.median(nearby)
        height = density[peak] - background
        if height <= _SIGNIFICANCE * np.median(np.abs(nearby - background)):
            continue
        if parts and not any(_shows(*part, peak, around, height / density.sum()) for part in parts):
            continue

        slots = peak + np.arange(-reach, reach)
        masses, first_moments = measure.moments.take(slots, axis=0, mode="wrap")[:, :2].T
        heaviest = int(np.argmax(np.where(np.abs(slots - peak) <= reach // 2, masses, 0)))
        offsets = first_moments / np.maximum(masses, np.finfo(float).tiny)
        places = (slots + (1 + offsets) / 2) * width
        wide, narrow = (
            (masses @ bump((places - places[heaviest]) / scale) / scale - background)
            * (scale / alpha / peak_of_unit_mass)
            for scale in (alpha, alpha / 2)
        )
        if wide > least and abs(narrow - wide) <= _MASS_AGREEMENT * wide:
            atoms[int(slots[heaviest]) % bins] = _on_circle(places[heaviest] - np.pi), wide
    frequencies, found = np.array(sorted(atoms.values())).reshape(-1, 2).T
    return frequencies, found


def _shows(density: Real, comb: Real, peak: int, around: NDArray[np.int_], height: float) -> bool:
    """Tell whether a witness has half of its due of a peak, and more than its echoes explain."""
    nearby = density.take(peak + around, mode="wrap")
    false_peak = _UNEVENNESS * nearby.mean() * (comb[peak] - 1)
    return bool(density[peak] - np.median(nearby) > max(false_peak, height * density.sum() / 2))


def with_mean(
    frequencies: Real, masses: Real, mass: float, rest: float, alpha: float
) -> tuple[Real, Real]:
    """Add the atom that the mean puts at zero; ``rest`` is the mass of all else."""
    if mass <= LEAST_SHARE * rest:
        return frequencies, masses
    near = np.abs(frequencies) < alpha / 2
    mass += masses[near].sum()
    place = np.searchsorted(frequencies[~near], 0)
    return (
        np.insert(frequencies[~near], place, frequencies[near] @ masses[near] / mass),
        np.insert(masses[~near], place, mass),
    )


def _on_circle(frequency: float) -> float:
    return max(-np.pi, (frequency + np.pi + 1e-12) % (2 * np.pi) - np.pi - 1e-12)

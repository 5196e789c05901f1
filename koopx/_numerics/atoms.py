"""Telling atoms from the continuous background.

On a grid all mass is in lines, so an atom is defined at the resolution α: it is a peak that stands
far above the fluctuations around it, that short cycles do not explain, and that holds the same
mass when the kernel is halved, which no peak wider than the kernel does.
"""

import numpy as np
from scipy import ndimage

from koopx._numerics import resonance
from koopx._numerics.bump import Real, bump
from koopx._numerics.measure import BinnedMeasure

#: The background is judged within this many α on each side.
_SURROUNDINGS = 8
_SIGNIFICANCE = 10.0
_MASS_AGREEMENT = 0.2
_LEAST_SHARE = 1e-6


def find_atoms(measure: BinnedMeasure, alpha: float, echoes: Real) -> tuple[Real, Real]:
    """Return the frequencies, ascending, and the masses."""
    bins, width = measure.bins, 2 * np.pi / measure.bins
    density = measure.density(alpha, 2, bins)
    comb = resonance.comb(echoes, bins)
    reach = int(alpha / width)
    tallest = ndimage.maximum_filter1d(density, min(reach, bins), mode="wrap")
    least = _LEAST_SHARE * measure.masses.sum()
    peak_of_unit_mass = float(bump(np.zeros(1))[0]) / alpha
    around = np.arange(-_SURROUNDINGS * reach, _SURROUNDINGS * reach + 1, max(1, reach // 8))

    atoms: dict[int, tuple[float, float]] = {}
    for peak in np.flatnonzero((density == tallest) & (density > least * peak_of_unit_mass)):
        nearby = density.take(peak + around, mode="wrap")
        background = np.median(nearby)
        noise = np.median(np.abs(nearby - background))
        false_peak = 3 * nearby.mean() * max(comb[peak] - 1, 0)
        if density[peak] - background <= max(_SIGNIFICANCE * noise, false_peak):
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


def _on_circle(frequency: float) -> float:
    return max(-np.pi, (frequency + np.pi + 1e-12) % (2 * np.pi) - np.pi - 1e-12)

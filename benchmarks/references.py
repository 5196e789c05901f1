"""The standard map's densities, far more accurately than anything that is judged by them."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import koopx
from benchmarks.measure import CHIRIKOV
from koopx._arrays import Real
from koopx._spectra.measure import relative_l1

#: Regular motion favours a grid, and chaos orbits. The second of each pair measures the noise.
_RECIPES: dict[float, tuple[dict[str, Any], dict[str, Any]]] = {
    0.05: ({"n": 24_001}, {"n": 12_001}),
    0.15: ({"orbits": 2**23, "seed": 1}, {"orbits": 2**23, "seed": 2}),
    0.35: ({"orbits": 2**21, "seed": 1}, {"orbits": 2**21, "seed": 2}),
}
_CACHE = Path(__file__).parents[1] / "results" / "references"


@cache
def _pair(kick: float) -> Real:
    path = _CACHE / f"K={kick}.npy"
    if not path.exists():
        _CACHE.mkdir(exist_ok=True)
        np.save(path, [_density(kick, **recipe) for recipe in _RECIPES[kick]])
    return np.load(path)


def _density(kick: float, n: int = 0, orbits: int = 0, seed: int = 0) -> Real:
    given = {"map": "standard", "observables": CHIRIKOV, "parameters": {"K": kick}}
    if n:
        return koopx.spectrum(**given, n=n, precision="single").density.values[0]
    return by_orbits(given, orbits, seed)[0]


def by_orbits(given: dict[str, Any], orbits: int, seed: int) -> tuple[Real, float, Any]:
    """Return the density, its estimated error and its frequencies, from other starts than usual."""
    result = koopx.spectrum(**given, method="orbits", orbits=orbits, seed=seed)
    return result.density.values[0], result.density_error.item(), result[result.density.dims[-1]]


def reference(kick: float) -> Real:
    return _pair(kick)[0]


def noise(kick: float) -> float:
    """The second is no better than the first, so their distance overstates the noise."""
    return float(relative_l1(*_pair(kick)))


def error(density: Real, kick: float) -> float:
    return float(relative_l1(density.ravel(), reference(kick)))

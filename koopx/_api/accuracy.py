"""Estimating a density's discretization error by comparing it with coarser grids.

One comparison is not enough. A companion that shares the grid's period agrees with it while both
are wrong, and a resonant one disagrees while the grid is right. So there are three, with sizes that
share no factor with the grid's or with each other, and the middle distance counts.
"""

from math import gcd

import numpy as np
import xarray as xr

from koopx._api.decompose import decompose
from koopx._api.discretize import permute
from koopx._api.evaluator import Evaluator
from koopx._api.labels import variable
from koopx._api.sample import Sampler
from koopx._model.grid import Real
from koopx._model.spectral_settings import DensitySettings, SpectralSettings
from koopx._model.system import System

#: The companions' numbers of cells, as shares of the grid's.
COMPANION_SHARES = (0.5, 0.38, 0.28)


def with_error_estimate(
    result: xr.Dataset,
    density: Real,
    system: System,
    sampler: Sampler,
    smoothing: DensitySettings,
    threads: int,
) -> xr.Dataset:
    """Add ``density_error`` to the result for the sampler's observables, in their order.

    ``density`` is without the mean's atom, which is exact and would hide the error of the rest.
    """
    distances = [
        relative_l1(_densities(system.at(n), sampler, smoothing, threads), density)
        for n in companion_sizes(system.grid.n, system.grid.dimension)
    ]
    # Motion that rounds to nothing here does so on the companions too, so they cannot show it.
    unseen = min(2.0, 4 * result.attrs["lost_frequency"] / smoothing.alpha)
    error = variable("density_error", np.median(distances, axis=0).clip(unseen), system.grid)
    return result.assign(density_error=error)


def companion_sizes(n: int, dimension: int) -> list[int]:
    sizes = [n]
    for share in COMPANION_SHARES:
        size = max(1, int(n * share ** (1 / dimension)))
        while any(gcd(size, other) > 1 for other in sizes):
            size -= 1
        sizes.append(size)
    return sizes[1:]


def relative_l1(density: Real, reference: Real) -> Real:
    """Return the distance along the last axis; two zero densities are at distance zero."""
    scale = np.maximum(np.abs(reference).sum(axis=-1), np.finfo(float).tiny)
    return np.asarray(np.abs(density - reference).sum(axis=-1) / scale)


def _densities(system: System, sampler: Sampler, smoothing: DensitySettings, threads: int) -> Real:
    cycles = decompose(permute(system, threads))
    evaluator = Evaluator(cycles, SpectralSettings(density=smoothing), threads)
    sampler = sampler.on(system.grid)
    for name in sampler.observables:
        evaluator.summarize(evaluator.analyse(sampler.field(name, threads)))
    return np.array(evaluator.variations)

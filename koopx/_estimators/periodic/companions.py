"""Estimating a density's discretization error by comparing it with coarser grids.

One comparison is not enough. A companion that shares the grid's period agrees with it while both
are wrong, and a resonant one disagrees while the grid is right. So there are three, with sizes that
share no factor with the grid's or with each other, and the middle distance counts.
"""

from collections.abc import Mapping
from math import gcd

import numpy as np

from koopx._arrays import Real
from koopx._estimators.estimator import Study
from koopx._estimators.periodic.decomposition import decompose
from koopx._estimators.periodic.discretization import permute
from koopx._estimators.periodic.spectra import CycleSpectra
from koopx._observables.sampler import Sampler
from koopx._spectra.measure import relative_l1
from koopx._spectra.summary import Masses, variation

#: The companions' numbers of cells, as shares of the grid's.
COMPANION_SHARES = (0.5, 0.38, 0.28)
#: The relative L1 distance of two densities that do not overlap.
_DISJOINT = 2.0
#: A bump that moves by α·s changes by about 1.7·s, and an atom may be a harmonic.
_ERROR_OF_SHIFT = 4


def companion_errors(
    masses: Mapping[str, Masses], lost_frequency: float, study: Study, threads: int
) -> Real:
    request, sizes = study.request, companion_sizes(study.size, study.picture.dimension)
    density = np.array([variation(each, request) for each in masses.values()])
    distances = [relative_l1(_densities(study, n, threads), density) for n in sizes]
    # Motion that rounds to nothing here does so on the companions too, so they cannot show it.
    unseen = min(_DISJOINT, _ERROR_OF_SHIFT * lost_frequency / request.alpha)
    return np.asarray(np.median(distances, axis=0).clip(unseen))


def companion_sizes(n: int, dimension: int) -> list[int]:
    sizes = [n]
    for share in COMPANION_SHARES:
        size = max(1, int(n * share ** (1 / dimension)))
        while any(gcd(size, other) > 1 for other in sizes):
            size -= 1
        sizes.append(size)
    return sizes[1:]


def _densities(study: Study, n: int, threads: int) -> Real:
    cycles = decompose(permute(study.system.at(n), threads), threads=threads)
    spectra = CycleSpectra(cycles, study.request.density_alone(), threads)
    fields = (
        Sampler(study.observables, n).field(name, threads) for name in study.observables.names
    )
    return np.array([variation(spectra.estimate(each).masses, study.request) for each in fields])

"""What a flow's integration does to the densities, from a few orbits that are integrated twice.

Chaotic orbits soon part from their twins, and so do regular ones of different periods, with no
effect on the spectrum. So only a difference that the orbits have in common counts.
"""

from dataclasses import replace

import numpy as np
import scipy.fft

from koopx._arrays import Real
from koopx._estimators.orbits.ensemble import Ensemble
from koopx._estimators.orbits.lengths import choose_tiers, faded_window
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.swarm import Swarm
from koopx._spectra.kernels import Kernel

_ORBITS = 48
#: In standard errors.
_SIGNIFICANCE = 6
#: In units of the observable's spread. Less is the rounding of a constant.
_LEAST_VARIANCE = 1e-6


def integration_bias(ensemble: Ensemble, finer: Motion, kernel: Kernel) -> Real:
    """Return each density's relative L1 error, over the lags that matter most."""
    (lags, steps, _), observers = choose_tiers(kernel.alpha, 2)[0], ensemble.observers
    if not ensemble.starts.measure.settles:
        lags, steps, _ = ensemble.tiers[0]
    points = ensemble.pilot[:, :_ORBITS]
    samples = np.empty((2, len(observers), steps, points.shape[1]), np.complex64)
    swarm = Swarm.at(ensemble.starts.motion, points, np.random.default_rng(0))
    for twin, record in zip((replace(swarm[:], motion=finer), swarm), samples, strict=True):
        twin.record(observers, record)
    size = scipy.fft.next_fast_len(steps + lags)
    weights = faded_window(lags, kernel) / (steps - np.arange(lags))
    errors = []
    for pair in np.nan_to_num(samples, posinf=0, neginf=0).swapaxes(0, 1):
        powers = np.abs(scipy.fft.fft(pair, size, axis=1)) ** 2
        terms = scipy.fft.ifft(powers[1] - powers[0], axis=0)[:lags] * weights[:, None]
        differences = scipy.fft.hfft(terms, size, axis=0)
        common, noise = np.abs(differences.mean(axis=1)), differences.std(axis=1)
        common[common * np.sqrt(points.shape[1] - 1) < _SIGNIFICANCE * noise] = 0
        errors.append(common.mean() / (np.mean(np.abs(pair[0]) ** 2) + _LEAST_VARIANCE))
    return np.array(errors)

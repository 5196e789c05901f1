"""On systems from the literature, koopx is as accurate as it says, or it warns."""

import warnings
from functools import cache

import numpy as np
import pytest

import koopx
from tests.literature.flows import FLOWS
from tests.literature.maps import MAPS
from tests.reference import bump

pytestmark = pytest.mark.slow

SYSTEMS = {system.name: system for system in MAPS + FLOWS}
CASES = [
    (name, estimator)
    for name, system in SYSTEMS.items()
    for estimator in (["orbits", "grid"] if system.n else ["orbits"])
]


@cache
def true_measure(name):
    return SYSTEMS[name].reference(SYSTEMS[name])


def compute(system, estimator):
    """Give koopx's result, and what it warned of."""
    if estimator == "grid":
        options = {"n": system.n, "error_estimate": True}
    else:
        options = {"method": "orbits", "orbits": system.orbits, "seed": system.seed}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", koopx.KoopxWarning)
        result = koopx.spectrum(
            observables=system.observable,
            alpha=system.alpha / system.time_step,
            threads=1,
            **system.settings,
            **options,
        )
    return result, [str(w.message) for w in caught if issubclass(w.category, koopx.KoopxWarning)]


def error_and_noise(system, result):
    """Give the density's L1 error, and the reference's own, relative to the variance."""
    truth = true_measure(system.name)
    density = result.density.squeeze()
    theta = density[density.dims[0]].values * system.time_step
    rest = density.values / system.time_step - abs(truth.mean) ** 2 * bump(theta, system.alpha)
    estimates = truth.densities(theta, system.alpha)
    expected = estimates.mean(axis=0)

    # The error of a large mean's atom would swamp the rest, and density_error leaves it out.
    large_mean = abs(truth.mean) ** 2 > truth.variance / 100
    judged = abs(theta) >= (system.alpha if large_mean else 0)
    weights = judged / expected.sum()
    # The mean of k independent estimates is off by 1/sqrt(k - 1) of their distance from it.
    noise = abs(estimates - expected).mean(axis=0) / np.sqrt(max(len(estimates) - 1, 1))
    return abs(rest - expected) @ weights, noise @ weights


@pytest.mark.parametrize(("name", "estimator"), CASES)
def test_the_error_is_within_three_estimates(name, estimator):
    system = SYSTEMS[name]
    result, warned = compute(system, estimator)
    if warned:
        assert estimator in system.may_warn, warned
        return

    estimate = result.density_error.item()
    error, noise = error_and_noise(system, result)
    figures = f"error {error:.2%}, estimate {estimate:.2%}, the reference's noise {noise:.2%}"
    assert noise < estimate, f"The reference needs more points: {figures}"
    assert error <= 3 * estimate, figures
    # An estimate that is always huge would pass the line above.
    assert estimate < 0.25, figures

import numpy as np
import pytest

import koopx
from tests.reference import CHIRIKOV, e, eigenpairs, random_field, smoothed_lines

pytestmark = pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")


@pytest.fixture(scope="module")
def permutation():
    return koopx.discretize("standard", 14, parameters={"K": 0.3})


@pytest.fixture(scope="module")
def cycles(permutation):
    return koopx.decompose(permutation)


@pytest.mark.parametrize("steps", [0, 1, 7, 100])
def test_evolving_is_applying_the_permutation(permutation, cycles, steps):
    g = random_field((14, 14))
    expected = g.values.ravel()
    for _ in range(steps):
        expected = expected[permutation.image.values.ravel()]
    evolved = koopx.evolve(cycles, g, steps)
    np.testing.assert_array_equal(evolved.values.ravel(), expected)
    np.testing.assert_array_equal(koopx.evolve(cycles, evolved.T, -steps).T, g)
    lags = koopx.evaluate(cycles, g, lags=steps).autocorrelation
    assert lags[0, -1].item() == pytest.approx(np.vdot(g, expected) / g.size, abs=1e-11)


def test_evolving_by_any_number_of_periods_changes_nothing(cycles):
    projection = koopx.project(cycles, koopx.sample(CHIRIKOV, cycles), {"b": {"interval": [0, 1]}})
    steps = 10**30 * int(np.lcm.reduce(cycles.length.values.astype(object)))
    assert koopx.evolve(cycles, projection, steps).equals(projection.projection)


def test_cross_density(permutation, cycles):
    samples = koopx.sample({"a": CHIRIKOV, "b": "cos(2*pi*x2)", "c": e(1, 1)}, cycles)
    matrix = koopx.cross_density(cycles, samples, alpha=0.3)
    frequencies, vectors = eigenpairs(permutation.image.values)
    modes = samples.samples.values.reshape(3, -1) @ vectors.conj() / 14
    exact = smoothed_lines(matrix["θ"].values, frequencies, modes[0].conj() * modes[2], 0.3)
    np.testing.assert_allclose(matrix.sel(observable="a", partner="c"), exact, atol=1e-9)

    values = matrix.transpose("θ", ...).values
    np.testing.assert_array_equal(values, values.conj().swapaxes(1, 2))
    assert np.linalg.eigvalsh(values).min() > -1e-10
    densities = koopx.evaluate(cycles, samples, alpha=0.3).density
    np.testing.assert_allclose(np.einsum("taa->at", values), densities, atol=1e-10)


@pytest.mark.parametrize("share", [0.3, 0.9, 1])
def test_dominant_bands_hold_the_share(share):
    cycles = koopx.decompose(koopx.discretize("standard", 200, parameters={"K": 0.15}))
    samples = koopx.sample(CHIRIKOV, cycles)
    result = koopx.evaluate(cycles, samples, alpha=0.05)
    intervals = koopx.dominant_bands(result, share)
    reduced = koopx.project(cycles, samples, {"top": {"intervals": intervals}})
    assert share - 1e-9 < (reduced.band_mass / result.norm_squared).item() < share + 0.02
    assert sum(b - a for a, b in intervals) <= 2 * np.pi * share


def test_a_dominant_band_through_pi_is_one_interval():
    result = koopx.spectrum("cat", f"{e(2, 1)} - {e(5, 3)}", 500, grid="nodes", alpha=0.2)
    [(low, high)] = koopx.dominant_bands(result, 0.5)
    assert (low + high) / 2 == pytest.approx(np.pi, abs=0.05)


def test_dominant_bands_need_the_whole_circle():
    result = koopx.spectrum("translation", "exp(2j*pi*x1)", 10, parameters={"omega1": 0.1})
    with pytest.raises(koopx.KoopxError, match="whole circle"):
        koopx.dominant_bands(result.sel({"θ": slice(0, 4)}), 0.5)


def test_refine_takes_error_estimate_and_names_all_its_methods():
    result = koopx.refine("cat", "cos(2*pi*x1)", 0.05, alpha=0.5, error_estimate=True)
    assert result.attrs["tolerance_reached"]
    with pytest.raises(koopx.KoopxError, match="fastest"):
        koopx.refine("cat", "x1", 0.05, method="fast")

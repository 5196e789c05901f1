"""Attractors, level sets and weights, against closed forms and published figures."""

import numpy as np
import pytest

import koopx
from tests import reference as ref
from tests.measures.systems import (
    DOUBLING,
    GAUSS,
    HENON,
    HENON_HEILES,
    LORENZ,
    ROTOR,
    SPHERE,
    VAN_DER_POL,
    attractor_of,
    flow_of,
    logistic,
    quietly,
    smoothed,
    spectrum,
)

LAGS = np.arange(4)
GAUSS_MEAN = 1 / np.log(2) - 1
TWO_WAVES = "exp(2j*pi*x1) + 0.5j*exp(4j*pi*x1)"


def thin_baker(rate):
    return attractor_of("mod(2*x1, 1)", f"{rate}*x2 + (1 - {rate})*floor(2*x1)")


@pytest.mark.parametrize(
    ("system", "observable", "mean", "covariances"),
    [
        (DOUBLING, "x1", 1 / 2, 0.5**LAGS / 12),
        (attractor_of("1 - abs(2*x1 - 1)"), "x1", 1 / 2, [1 / 12, 0, 0]),
        (logistic(4), "x1", 1 / 2, [1 / 8, 0, 0]),
        (logistic(4) | {"domain": [[0.2, 0.3]]}, "x1", 1 / 2, [1 / 8, 0, 0]),
        (logistic(4) | {"measure": {"weight": "1/sqrt(x1*(1 - x1))"}}, "x1", 1 / 2, [1 / 8, 0]),
        (
            GAUSS,
            "x1",
            GAUSS_MEAN,
            1 - np.array([1 / 2, np.euler_gamma]) / np.log(2) - GAUSS_MEAN**2,
        ),
        (thin_baker(0.3), "x2", 1 / 2, 0.3**LAGS * 0.7 / (4 * 1.3)),
        (ROTOR, "exp(1j*q)", 0, np.exp(-((LAGS * np.pi / 4) ** 2) / 4)),
    ],
)
def test_autocorrelations(system, observable, mean, covariances):
    result = spectrum(f"{observable} - {mean}", system, alpha=0.05, lags=len(covariances) - 1)
    np.testing.assert_allclose(result.autocorrelation, covariances, atol=5e-3 * covariances[0])


def doubling_density(result):
    return ref.exact_density(result.theta, [5 / 4, -0.5j], alpha=0.2)


def sphere_density(result):
    return smoothed(result.frequency, lambda omega: (1 - omega**2) / 2, 1, 0.2)


def rotor_density(result):
    return smoothed(result.frequency, lambda omega: np.exp(-(omega**2)) / np.pi**0.5, 4, 0.2)


def logistic_density(result):
    return np.full(result.theta.size, 1 / (16 * np.pi))


@pytest.mark.parametrize(
    ("system", "observable", "exact"),
    [
        (DOUBLING, TWO_WAVES, doubling_density),
        (logistic(4), "x1 - 1/2", logistic_density),
        (SPHERE, "x + 1j*y", sphere_density),
        (ROTOR, "exp(1j*q)", rotor_density),
    ],
)
def test_the_error_estimate_over_many_seeds(system, observable, exact):
    results = [
        spectrum(observable, system, alpha=0.2, orbits=600 + 97 * k, seed=k) for k in range(20)
    ]
    truth = exact(results[0])
    errors = np.array([ref.l1_error(result.density.values, truth) for result in results])
    ratios = np.array([result.density_error.item() for result in results]) / errors
    assert errors.max() < 0.15
    assert np.mean(np.abs(np.log2(ratios)) < 1) >= 0.9
    scores = np.array([(each.density - truth) / each.density_noise for each in results])
    assert 0.7 < np.median(np.abs(scores[:, truth > truth.max() / 10])) / 0.675 < 1.4


def test_the_sign_of_the_doubling_maps_density():
    result = spectrum(TWO_WAVES, DOUBLING, alpha=0.2)
    exact = (5 / 4 - np.sin(result.theta.values)) / (2 * np.pi)
    assert ref.l1_error(result.density.values, exact) < 0.015


def test_period_two():
    result, r = spectrum("x1", logistic(3.2), atoms=True, alpha=0.1), 3.2
    exact = [(r - 3) * (r + 1) / (4 * r**2), ((r + 1) / (2 * r)) ** 2]
    np.testing.assert_array_equal(result.atom_frequency, [-np.pi, 0])
    assert (abs(result.atom_mass - exact) < 2 * result.atom_mass_error).all()
    assert result.atom_mass_error.max() < 1e-7


@pytest.mark.parametrize(
    "changes",
    [{}, {"domain": [[0.1, 0.11], [0, 0.01]], "max_frequency": 9.3, "alpha": 0.2}],
    ids=["wide", "bunched"],
)
def test_van_der_pol(changes):
    result = spectrum("x1", VAN_DER_POL | {"alpha": 0.05} | changes, atoms=True)
    omega = 2 * np.pi / 6.6632868593231302
    harmonics = np.rint(result.atom_frequency / omega)
    assert {-5, -3, -1, 1, 3, 5} <= {*harmonics.values} and (harmonics % 2).all()
    misses = abs(result.atom_frequency - harmonics * omega)
    assert misses[abs(harmonics) == 1].max() < 1e-9
    assert (misses < 2 * result.atom_frequency_error).all()
    for harmonic, mass in {1: 1.01496201, 3: 0.01411918, 5: 0.00057569}.items():
        pair = result.isel(atom=abs(harmonics.values) == harmonic)
        assert (abs(pair.atom_mass - mass) < 2 * pair.atom_mass_error + 5e-9).all()
        assert max(abs(pair.atom_mass - mass).max(), pair.atom_mass_error.max()) < 1e-6


def test_a_torus_beside_chaos():
    """A rotation and a doubling, so that atoms stand on continuous spectrum."""
    system = attractor_of("x1 + 0.1234", "2*x2", boundary="periodic")
    scores = []
    for seed in range(10):
        found = spectrum(
            "exp(2j*pi*x1)/5 + exp(2j*pi*x2)", system, alpha=0.2, orbits=256, seed=seed, atoms=True
        )
        scores.append((found.atom_frequency - 2 * np.pi * 0.1234) / found.atom_frequency_error)
        scores.append((found.atom_mass - 1 / 25) / found.atom_mass_error)
    assert np.shape(scores) == (20, 1)
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_close_atoms_are_resolved_or_reported():
    torus = {"map": "translation", "parameters": {"omega1": 0.1, "omega2": 0.1007}}
    system = torus | {"method": "orbits", "orbits": 256, "atoms": True}
    both = "exp(2j*pi*x1) + exp(2j*pi*x2)"
    assert "sharp peak near the frequency 0.6" in quietly(observables=both, alpha=0.15, **system)[1]
    found = spectrum(both, system, alpha=0.004)
    np.testing.assert_allclose(found.atom_frequency / (2 * np.pi), [0.1, 0.1007], atol=1e-9)


def test_lorenz():
    result = spectrum("z", LORENZ, alpha=0.2, atoms=True)
    assert result.atom_frequency.values.tolist() == [0]
    assert result.atom_mass.item() ** 0.5 == pytest.approx(23.549, abs=5e-3)
    assert (result.norm_squared - result.atom_mass).item() == pytest.approx(74.36, abs=0.2)
    peak = result.density.sel(frequency=slice(1, None))
    assert peak.idxmax().item() == pytest.approx(8.281, abs=0.03)
    assert peak.max().item() == pytest.approx(49.8, rel=0.02)
    assert 10 < result.burn_in < 200


def test_henon():
    result, said = quietly(observables="x1", alpha=0.05, lags=3, atoms=True, **HENON)
    assert result.atom_frequency.values.tolist() == [[0]]
    assert result.atom_mass.item() ** 0.5 == pytest.approx(0.2569, abs=1e-3)
    covariances = result.autocorrelation[0] - result.atom_mass.item()
    np.testing.assert_allclose(covariances, [0.520, -0.163, 0.129, -0.201], atol=3e-3)
    assert result.region_share == pytest.approx(0.8, abs=0.01)
    assert f"{1 - result.region_share.item():.1%} of the starts diverge" in said


def test_the_doubling_map_has_only_its_mean():
    result = spectrum("1e6 + x1", DOUBLING, alpha=0.1, atoms=True)
    assert result.atom_frequency.values.tolist() == [0]
    assert abs(result.atom_mass - (1e6 + 0.5) ** 2) < 4 * result.atom_mass_error


@pytest.mark.parametrize("box", [[[-1, 1]] * 4, [[-0.7, 0.7], [-0.45, 0.7], [-30, 9], [-0.5, 0.5]]])
@pytest.mark.parametrize(("observable", "exact"), [("x", 0.07671), ("px", 0.05966)])
def test_henon_heiles(box, observable, exact):
    result = spectrum(observable, HENON_HEILES, domain=box, alpha=0.3, orbits=40_000)
    assert result.norm_squared == pytest.approx(exact, rel=0.01)
    assert 0 < result.shell_thickness <= 0.1


def test_the_measure_on_a_level_set_is_not_its_area():
    """Every point of an oscillator's ellipse is in equipartition, however slender it is."""
    flow = {"flow": {"hamiltonian": "x2^2/2 + 50*x1^2"}, "max_frequency": 12, "alpha": 0.5}
    result = spectrum(
        "x1^2", flow | {"max_frequency": 24}, domain=[[-2, 2]] * 2, region="H == 1/2", lags=1
    )
    assert result.norm_squared == pytest.approx(3 / 8 * 1e-4, rel=2e-3)


def test_a_gibbs_measure_in_twelve_dimensions():
    springs = " + ".join(f"(x{k} - x{k + 1})^2" for k in range(1, 6))
    kinetic = " + ".join(f"x{k}^2" for k in range(7, 13))
    system = {
        "flow": {"hamiltonian": f"({kinetic} + x1^2 + {springs} + x6^2)/2"},
        "domain": [[-8, 8]] * 12,
        "measure": {"weight": "exp(-H)"},
    }
    result = spectrum("x3", system, max_frequency=3, alpha=0.5, orbits=8000)
    assert result.norm_squared == pytest.approx(3 * 4 / 7, rel=0.05)


def test_two_level_sets_at_once():
    """Each of two oscillators keeps its own energy, so the measure lies on one torus."""
    system = {
        "flow": {"velocity": ["x2", "-x1", "1.7*x4", "-1.7*x3"]},
        "domain": [[-2, 2]] * 4,
        "region": "x1^2 + x2^2 == 1 and x1^2 + x2^2 + x3^2 + x4^2 == 3",
    }
    result = spectrum("x1 + x3", system, max_frequency=3, alpha=0.3, orbits=256, atoms=True)
    np.testing.assert_allclose(result.atom_mass, [1 / 2, 1 / 4, 1 / 4, 1 / 2], atol=1e-6)


def test_a_forced_flow_and_a_function_give_the_same_attractor():
    """x' = −x + cos t settles on cos(t − π/4)/√2, which strobing shows as the point ½."""
    forced = {
        "domain": [[-3, 3]],
        "period": "2*pi",
        "measure": "attractor",
        "alpha": 1,
        "orbits": 128,
    }
    for flow in ({"velocity": ["-x1 + cos(t)"]}, lambda t, x: (-x + np.cos(t),)):
        result, said = quietly(flow=flow, observables="x1", burn_in=20, **forced)
        assert "fixed point, at x1 = 0.5" in said
        assert result.norm_squared.item() == pytest.approx(0.25, abs=1e-3)
        assert result.burn_in == 20


def test_a_cloud_is_exact_at_its_points():
    """On the circle that Stuart and Landau's oscillator settles on, x = (e^{iφ} + e^{−iφ})/2."""
    shrink = "(1 - x1^2 - x2^2)"
    system = flow_of(f"{shrink}*x1 - x2", f"{shrink}*x2 + x1", box=[[-2, 2]] * 2, max_frequency=2)
    bands = {"up": {"center": 1, "half_width": 0.3}}
    result = spectrum(
        "x1 + 3", system, alpha=0.1, orbits=128, projections=bands, projection_points=3000
    )
    assert result.projection.dims == ("band", "point") and result.sizes["point"] == 3000
    np.testing.assert_allclose(result.projection[0], (result.x1 + 1j * result.x2) / 2, atol=1e-3)


def test_a_section_takes_the_largest_root():
    bands = {"all": {"interval": [-2, 2]}}
    grid = {"n": 20, "solve": "z"}
    for region, sign in {"": 1, " and z < 0": -1}.items():
        system = SPHERE | {"region": SPHERE["region"] + region}
        result = spectrum(
            "z + x", system, alpha=0.3, orbits=256, projections=bands, projection_grid=grid
        )
        heights = sign * np.sqrt((1 - result.x1**2 - result.x2**2).where(lambda z: z > 0))
        np.testing.assert_allclose(result.projection[0], heights + result.x1, atol=1e-5)


@pytest.mark.parametrize(
    ("observable", "value"),
    [("H", 0.5), ("3 + 1j*H^2", 3 + 0.25j), (lambda q, p: p**2 / 2 + q**4 / 4, 0.5)],
)
def test_a_function_of_the_energy_is_constant_on_its_level_set(observable, value):
    result = koopx.spectrum(
        {"hamiltonian": "x2^2/2 + x1^4/4"},
        {"g": observable, "x": "x1"},
        domain=[[-2, 2]] * 2,
        region="H == 0.5",
        max_frequency=6,
        alpha=0.3,
        orbits=256,
    )
    assert "warning" not in result.attrs
    assert result.norm_squared.values[0] == pytest.approx(abs(value) ** 2, rel=1e-9)
    assert result.density_error.values[0] == 0 < result.density_error.values[1] < 0.05


@pytest.mark.parametrize(("added", "mean"), [("", 0), (" + H", 0.5)])
def test_a_rare_event_on_a_level_set_is_not_taken_for_a_constant(added, mean):
    """On the circle, the share of the time with |x1| > cos(a) is 2a/π."""
    result = koopx.spectrum(
        {"hamiltonian": "(x1^2 + x2^2)/2"},
        "where(abs(x1) > cos(0.001), 1, 0)" + added,
        domain=[[-3, 3]] * 2,
        region="H == 0.5",
        max_frequency=6.1,
        alpha=0.3,
        orbits=4096,
    )
    excess = result.norm_squared.item() - mean**2
    assert excess == pytest.approx((1 + 2 * mean) * 0.002 / np.pi, rel=0.2)

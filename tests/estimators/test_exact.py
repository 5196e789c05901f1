"""Spectra that are known in closed form."""

import numpy as np
import pytest
from scipy.special import jv

import koopx
from tests import reference as ref
from tests.reference import e, exact_density, l1_error

pytestmark = pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")


def error(result, lags=(), atoms=()):
    return l1_error(result.density.values, exact_density(result["θ"], lags, atoms))


def bessel_lags(k):
    return [0.5, 0, -jv(2, k) / 2, (jv(3, k) ** 2 - jv(1, k) ** 2) / 2]


def test_translation_puts_each_mass_at_plus_two_pi_k_omega():
    omega = {"omega1": 0.1, "omega2": 0.37}
    result = koopx.spectrum("translation", f"{e(1, 0)} + {e(2, -1)}/2", 100, parameters=omega)
    assert error(result, atoms=[(0.2 * np.pi, 1), (-0.34 * np.pi, 1 / 4)]) < 1e-9


@pytest.mark.parametrize(
    ("observable", "lags"),
    [
        (e(2, 1), [1]),
        (f"{e(2, 1)} + {e(5, 3)}/2", [5 / 4, 1 / 2]),
        (f"{e(2, 1)} + 0.5j*{e(5, 3)}", [5 / 4, -0.5j]),
    ],
)
def test_cat_and_the_sign_of_theta(observable, lags):
    for n in (200, 256, 300, 401, 500, 512):
        result = koopx.spectrum("cat", observable, n, alpha=0.1)
        assert l1_error(result.density.values, exact_density(result["θ"], lags, alpha=0.1)) < 20 / n


@pytest.mark.parametrize(
    ("name", "observable", "parameters", "exact"),
    [
        ("cat", ref.CAT_THREE_MODES, {}, [ref.CAT_THREE_MODES_LAGS]),
        ("anzai", ref.ANZAI, {"gamma": "1/3"}, [ref.ANZAI_LAGS, ref.ANZAI_ATOMS]),
    ],
)
def test_every_size_is_accurate_or_warns(name, observable, parameters, exact):
    errors = []
    for n in [*range(300, 1300, 100), 256, 512, 1024, 691, 999, 1001]:
        result = koopx.spectrum(name, observable, n, parameters=parameters, alpha=0.05)
        errors.append(
            l1_error(result.density.values, exact_density(result["θ"], *exact, alpha=0.05))
        )
        assert errors[-1] < 0.1 or "warning" in result.attrs, n
    assert np.median(errors) < 0.035


@pytest.mark.parametrize("kick", [0.05, 0.15, 0.35])
def test_standard_map_autocorrelation(kick):
    result = koopx.spectrum("standard", "sin(2*pi*x1)", 2000, parameters={"K": kick}, lags=3)
    np.testing.assert_allclose(result.autocorrelation[0], bessel_lags(2 * np.pi * kick), atol=2e-5)


@pytest.mark.parametrize(
    ("n", "period"),
    [(101, 25), (250, 750), (500, 750), (1000, 750), (1024, 768), (2000, 1500), (2003, 2004)],
)
def test_period_of_the_cat_map_on_the_lattice(n, period):
    lengths = koopx.decompose(koopx.discretize("cat", n, grid="nodes")).length
    assert np.lcm.reduce(np.unique(lengths)) == period


@pytest.mark.parametrize(
    ("kick", "domain", "observable"),
    [
        ("K*sin(2*pi*x1)", None, "sin(2*pi*x1)"),
        ("2*pi*K*sin(x1)", [[0, "2*pi"], [0, "2*pi"]], "sin(x1)"),
        ("-K*sin(2*pi*x1)", [[-0.5, 0.5], [-0.5, 0.5]], "sin(2*pi*x1)"),
    ],
)
@pytest.mark.parametrize("form", ["formula", "steps"])
def test_standard_map_in_each_convention(form, kick, domain, observable):
    forms = {
        "formula": [f"x1 + x2 + {kick}", f"x2 + {kick}"],
        "steps": [f"x2 += {kick}", "x1 += x2"],
    }
    result = koopx.spectrum(
        {form: forms[form]}, observable, 500, parameters={"K": 0.15}, domain=domain, lags=3
    )
    assert result.method == {"formula": "matching", "steps": "analytic"}[form]
    np.testing.assert_allclose(result.autocorrelation[0], bessel_lags(0.3 * np.pi), atol=3e-4)


def test_cat_by_matching_converges():
    errors = [
        error(
            koopx.spectrum("cat", ref.CAT_THREE_MODES, n, method="matching"),
            ref.CAT_THREE_MODES_LAGS,
        )
        for n in (125, 500, 2000)
    ]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 0.02


def test_order_six_is_exact_to_ten_digits():
    result = koopx.spectrum("cat", ref.CAT_THREE_MODES, 2000, grid="nodes", order=6)
    theta = result["θ"]
    exact = (21 / 16 + 5 / 4 * np.cos(theta) + np.cos(2 * theta) / 2) / (2 * np.pi)
    assert np.abs(result.density - exact).max() < 1e-10


@pytest.mark.parametrize("order", [2, 4, 6])
def test_order_of_convergence_in_alpha(order):
    cycles = koopx.decompose(koopx.discretize("cat", 1250, grid="nodes"))
    samples = koopx.sample(f"{e(2, 1)} + {e(5, 3)}/2", cycles)
    alphas, errors = [0.15, 0.2, 0.3, 0.4], []
    for alpha in alphas:
        result = koopx.evaluate(cycles, samples, alpha=alpha, order=order)
        errors.append(np.abs(result.density - (5 / 4 + np.cos(result["θ"])) / (2 * np.pi)).max())
    assert np.polyfit(np.log(alphas), np.log(errors), 1)[0] == pytest.approx(order, abs=0.05)

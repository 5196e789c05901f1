"""Changes of the observable, the box and the sweep alter only what they should."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import koopx
from tests import reference as ref
from tests.project import Project

pytestmark = pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")
few = settings(max_examples=12)
ALPHA = 0.2
G = "cos(2*pi*x1) + exp(2j*pi*x2)/2"
systems = st.sampled_from([("cat", {}), ("standard", {"K": 0.2}), ("anzai", {"gamma": 0.25})])
sizes = st.integers(20, 90)
BANDS = {"zero": {"interval": [0, 1], "smooth": 0.3}, "below": {"interval": [-1, 0]}}


def everything(system, observable, n, **options):
    name, parameters = system
    options |= {"alpha": ALPHA, "atoms": True, "lags": 3, "error_estimate": True}
    return koopx.spectrum(name, observable, n, parameters=parameters, projections=BANDS, **options)


def assert_same_verdict(found, expected, noise=1e-4):
    assert found.attrs.get("warning") == expected.attrs.get("warning")
    for name, tolerance in {"resonance": 1e-4, "density_error": noise}.items():
        np.testing.assert_allclose(found[name], expected[name], rtol=tolerance, atol=1e-6)


@few
@given(systems, sizes, st.sampled_from([10, -300, 2e3j, 1e8]), st.sampled_from([2, 6]))
def test_a_constant_only_adds_an_atom_at_zero(system, n, constant, order):
    plain, raised = (everything(system, f"{c} + {G}", n, order=order) for c in (0, constant))
    assert_same_verdict(raised, plain)
    mass, away = abs(constant) ** 2, np.abs(plain["θ"]) > (ALPHA if order == 2 else 3)
    if order == 2 or mass < 1e3:
        np.testing.assert_allclose(raised.density[0, away], plain.density[0, away], atol=1e-5)
    assert raised.density.mean() * 2 * np.pi == pytest.approx(mass + 0.75, rel=1e-3)
    np.testing.assert_allclose(raised.autocorrelation, plain.autocorrelation + mass, rtol=1e-12)
    shares = xr.DataArray([0.5, 0], dims="band")
    np.testing.assert_allclose(raised.projection, plain.projection + shares * constant, atol=1e-4)
    np.testing.assert_allclose(raised.band_mass, plain.band_mass + shares * mass, 1e-9, 1e-6)
    others = [r.atom_frequency[0][np.abs(r.atom_frequency[0]) > ALPHA] for r in (raised, plain)]
    np.testing.assert_allclose(*others, atol=1e-6)
    assert raised.atom_mass.max() == pytest.approx(mass, rel=0.01)


@few
@given(systems, sizes, st.sampled_from([1e-30, -3, 1j, 1e40]))
def test_a_factor_scales_the_masses(system, n, factor):
    plain, scaled = (everything(system, f"{c}*(2 + {G})", n) for c in (1, factor))
    assert_same_verdict(scaled, plain)
    for name in ("density", "atom_mass", "band_mass"):
        np.testing.assert_allclose(scaled[name] / abs(factor) ** 2, plain[name], atol=1e-9)


@few
@given(systems, sizes, st.integers(-5, 5), st.sampled_from([1e-3, 2 * np.pi, 360]))
def test_the_box_may_be_moved_and_scaled(system, n, periods, width):
    box = [[periods * width, (periods + 1) * width]] * 2
    plain, moved = (
        everything(system, G, n),
        everything(system, G.replace("pi", f"pi/{width}"), n, domain=box),
    )
    assert_same_verdict(moved, plain, noise=0.3)  # Rounding sends chaotic orbits elsewhere.
    np.testing.assert_allclose(moved.density, plain.density, atol=1e-8)


def test_the_order_of_a_sweep_changes_nothing(tmp_path):
    options = {"error_estimate": True, "atoms": True, "density": {"alpha": 0.2}}
    first, second = (
        Project(tmp_path / name, parameters={"K": kicks}, n=n, **options)
        for name, kicks, n in [("a", [0, 0.3, 0.1], [24, 31]), ("b", [0.3, 0.1, 0], [31, 24])]
    )
    output = first.run()
    second.run()
    assert first.open().identical(second.open())

    stored = first.open().attrs["warning"].splitlines()
    assert [output.count(line.partition(": ")[2]) for line in stored[:5]] == [1] * len(stored[:5])
    with pytest.warns(koopx.KoopxWarning, match="too short") as caught:
        koopx.open_experiment(first.results)
    assert len(caught) == len(stored)


@pytest.mark.parametrize("n", [377, 1001])
def test_a_huge_mean_leaves_the_cat_map_flat(n):
    result = koopx.spectrum("cat", "1e8 + cos(2*pi*x1)", n, alpha=0.05, error_estimate=True)
    error = np.abs(4 * np.pi * result.density.where(np.abs(result["θ"]) > 0.05) - 1).mean()
    assert ("warning" in result.attrs) == (error > 0.1) == (n == 377)
    assert result.density_error > error / 2


def test_cross_densities_keep_the_means_apart():
    cycles = koopx.decompose(koopx.discretize("cat", 50))
    plain, raised = (
        koopx.cross_density(
            cycles, koopx.sample({"a": f"{a} + {G}", "b": f"{b} + {G}"}, cycles), alpha=ALPHA
        )
        for a, b in [(0, 0), (1e7, 2e7j)]
    )
    peak = 2e14j * ref.bump(plain["θ"], ALPHA)
    np.testing.assert_allclose(raised[0, 1], plain[0, 1] + peak, rtol=1e-9, atol=1e-6)


def test_refine_judges_what_is_left_without_the_mean():
    sizes = [koopx.refine("cat", f"{c} + {G}", 0.05, alpha=0.1).n for c in (0, 100)]
    assert sizes[0] == sizes[1]


def test_single_precision_that_loses_the_variation_warns():
    with pytest.warns(koopx.KoopxWarning, match="precision: double"):
        koopx.spectrum("cat", "1e8 + cos(2*pi*x1)", 50, alpha=1, precision="single")


def test_too_few_points_warn_and_the_number_offered_is_enough():
    arguments = {"map": "translation", "observables": "exp(2j*pi*x1)", "n": 400}
    arguments["parameters"] = {"omega1": 0.3325}
    with pytest.warns(koopx.KoopxWarning, match="too few .* It takes 500 "):
        koopx.spectrum(**arguments, points=200)
    with warnings.catch_warnings(action="error"):
        assert koopx.spectrum(**arguments, points=500).density.max() > 40

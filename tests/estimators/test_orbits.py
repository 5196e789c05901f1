"""Orbits through the public functions, against closed forms and against grids."""

import numpy as np
import pytest
import xarray as xr

import koopx
from tests import reference as ref
from tests.reference import e, exact_density, l1_error

ALPHA = 0.1
HENON = {"formula": ["cos(a)*x1 - sin(a)*(x2 - x1^2)", "sin(a)*x1 + cos(a)*(x2 - x1^2)"]}


def by_orbits(*arguments, orbits=4096, alpha=ALPHA, **options):
    return koopx.spectrum(*arguments, method="orbits", orbits=orbits, alpha=alpha, **options)


@pytest.mark.parametrize("orbits", [1000, 4096])
@pytest.mark.parametrize(
    ("arguments", "exact"),
    [
        (
            {"map": "cat", "observables": f"{e(2, 1)} + 0.5j*{e(5, 3)}"},
            lambda x: exact_density(x, [5 / 4, -0.5j], alpha=ALPHA),
        ),
        (
            {"map": "anzai", "observables": ref.ANZAI, "parameters": {"gamma": 1 / 3}},
            lambda x: exact_density(x, ref.ANZAI_LAGS, ref.ANZAI_ATOMS, ALPHA),
        ),
        (
            {"map": {"formula": ["2*x1", "(x2 + floor(2*x1))/2"]}, "observables": "x1 - 1/2"},
            lambda x: exact_density(x, 2.0 ** -np.arange(30) / 12, alpha=ALPHA),
        ),
        ({**ref.PENDULUM, "observables": "p"}, lambda x: ref.pendulum_density(x, ALPHA)),
        ({**ref.CHANNEL, "observables": "exp(2j*pi*x1)"}, lambda x: ref.channel_density(x, ALPHA)),
    ],
)
def test_closed_forms_and_the_error_estimate(arguments, exact, orbits):
    result = by_orbits(orbits=orbits, **arguments)
    error = l1_error(result.density.values, exact(result[result.density.dims[-1]].values))
    assert error < 3 / np.sqrt(orbits)
    assert 0.4 < result.density_error.item() / error < 2.5


def test_a_product_of_maps_in_six_dimensions():
    steps = ["x2 += x1", "x1 += x2", "x4 += x3", "x3 += 1/3", "x5 += 0.1", "x6 += 0.27"]
    observable = f"({e(2, 1)} + {e(5, 3)}/2)*exp(2j*pi*x5) + exp(2j*pi*(x3 + x6))"
    band = {"atom": {"center": 2 * np.pi * (1 / 3 + 0.27 - 1), "half_width": 0.02}}
    plane = {"n": 6, "slice": {"x1": 0.3, "x2": 0.2, "x4": 0.5, "x5": 0.9}}
    result = by_orbits(
        {"steps": steps}, observable, atoms=True, projections=band, projection_grid=plane
    )
    atom = (band["atom"]["center"], 1)
    exact = exact_density(result["θ"], [5 / 4, np.exp(0.2j * np.pi) / 2], [atom], ALPHA)
    assert l1_error(result.density.values, exact) < 0.02
    np.testing.assert_allclose(
        [result.atom_frequency.item(), result.atom_mass.item()], atom, atol=0.02
    )
    assert result.projection.dims == ("observable", "band", "x3", "x6")
    assert result.x4 == 0.5
    assert abs(result.projection - np.exp(2j * np.pi * (result.x3 + result.x6))).mean() < 0.15


def test_the_same_variables_as_a_grid_on_any_number_of_threads():
    options = {"parameters": {"K": 0.2}, "lags": 3, "atoms": True, "alpha": 0.3}
    first, second = (
        by_orbits("standard", "1e6 + sin(2*pi*x1)", orbits=20_000, threads=t, **options)
        for t in (1, 3)
    )
    assert first.identical(second)
    grid = koopx.spectrum("standard", "1e6 + sin(2*pi*x1)", 300, error_estimate=True, **options)
    assert set(first) - set(grid) == {"density_noise", "atom_frequency_error", "atom_mass_error"}
    assert set(grid) < set(first)
    np.testing.assert_allclose(
        first.autocorrelation.diff("lag"), grid.autocorrelation.diff("lag"), atol=5e-3
    )
    assert first.atom_mass.max() == pytest.approx(1e12)
    assert (first.orbits, first.method) == (20_000, "orbits")


def test_projections_of_a_flow_agree_with_a_grid():
    bands = {
        "slow": {"center": 0.9, "half_width": 0.1, "smooth": 0.2},
        "rest": {"intervals": [[-5, 0.8], [1, 5]], "smooth": 0.2},
    }
    common = {"observables": "2 + p", "projections": bands, **ref.PENDULUM}
    found = by_orbits(projection_grid=25, **common)
    grid = koopx.spectrum(n=275, alpha=ALPHA, **common).isel(
        x1=slice(5, None, 11), x2=slice(5, None, 11)
    )
    np.testing.assert_array_equal(found.projection.isnull(), grid.projection.isnull())
    assert np.nanmean(np.abs(found.projection.values - grid.projection.values)) < 0.03
    np.testing.assert_allclose(found.band_mass, grid.band_mass, rtol=0.02)
    assert found.region_share == pytest.approx(grid.region_share.item(), rel=0.01)


def test_the_double_gyre():
    result = by_orbits(observables=ref.GYRE_OBSERVABLE, lags=4, alpha=1, **ref.GYRE)
    np.testing.assert_allclose(result.autocorrelation[0].real, ref.GYRE_LAGS, atol=4e-3)


def test_the_trapped_set_of_henons_map():
    angle, box = np.arccos(0.24), [[-1, 1], [-1, 1]]
    with pytest.warns(koopx.KoopxWarning, match="forward orbits alone|still leaving"):
        result = by_orbits(
            HENON,
            "x1",
            parameters={"a": angle},
            domain=box,
            region="trapped",
            trapped_for=1000,
            projections={"b": {"interval": [1, 2]}},
            projection_grid=8,
        )
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 20_000))
    for _ in range(1000):
        x, y = 0.24 * x - np.sin(angle) * (y - x * x), np.sin(angle) * x + 0.24 * (y - x * x)
        x, y = (each[np.maximum(abs(x), abs(y)) < 1] for each in (x, y))
    assert result.region_share == pytest.approx(x.size / 20_000, abs=0.01)
    assert result.norm_squared.item() == pytest.approx((x * x).mean(), rel=0.05)
    assert result.projection.isnull()[0, 0].values[[0, 4], [0, 4]].tolist() == [True, False]


def test_functions_and_data_serve_too():
    data = xr.DataArray(
        np.cos(2 * np.pi * (np.arange(200) + 0.5) / 200)[:, None] * np.ones(8), dims=["x1", "x2"]
    )
    observables = {"function": lambda x1, x2: np.cos(2 * np.pi * x1), "data": data}
    result = by_orbits(lambda x1, x2: (2 * x1 + x2, x1 + x2), observables, orbits=512, alpha=0.5)
    np.testing.assert_allclose(result.density, 1 / (4 * np.pi), rtol=0.15)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 100}, "Orbits have no grid"),
        ({"method": "auto"}, "method: orbits"),
        ({"orbits": 1}, "outside the limits"),
        ({"projection_grid": {"slice": {"z": 0}}}, "no coordinate 'z'"),
        ({"map": {"formula": ["x1 + x2", "0.9*x2"]}}, "does not preserve volume"),
        ({"boundary": "wall"}, "through the wall"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(koopx.KoopxError, match=cause):
        koopx.spectrum(
            **{"map": "cat", "observables": "x1", "method": "orbits", "orbits": 64} | options
        )


def test_refine_chooses_and_says_so():
    regular = koopx.refine(
        "standard", ref.CHIRIKOV, 0.02, parameters={"K": 0.02}, alpha=ALPHA, method="fastest"
    )
    steps = ["x2 += x1", "x3 += x2", "x1 += x3"]
    mixing = koopx.refine(
        {"steps": [*steps, "x2 += sin(2*pi*x1)"]}, e(1, 1), 0.01, alpha=0.02, method="fastest"
    )
    assert (regular.method, mixing.method) == ("analytic", "orbits")
    assert regular.attrs["tolerance_reached"] and mixing.density_error <= 0.01


@pytest.mark.parametrize("clock", [{"period": "2*pi"}, {"max_frequency": 4}])
def test_trapped_orbits_of_a_flow_whose_others_blow_up(clock):
    space = {"coordinates": ["q", "p"], "domain": [[-1, 1.5], [-1, 1]], "region": "trapped"}
    result = by_orbits(
        {"hamiltonian": "p^2/2 + q^2/2 - q^3/3"}, "p", orbits=1000, alpha=0.3, **space, **clock
    )
    assert result.region_share == pytest.approx(
        1.2 / 5, rel=0.03
    )  # The area inside the separatrix.
    assert "warning" not in result.attrs


@pytest.mark.parametrize("options", [{"n": 100}, {"period": 10, "start": 5}])
def test_refine_refuses_what_it_would_misread(options):
    with pytest.raises(koopx.KoopxError, match="refine"):
        koopx.refine({"velocity": [1, 0]}, "x1", 0.1, **options)

"""Sweeps and lazy results in Python, and results that go back in."""

import dask
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import koopx
import koopx.plot
from tests import reference as ref
from tests.project import Project

pytestmark = pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")
BANDS = {"slow": {"interval": [-0.5, 0.5]}}
SWEEP = {"map": "standard", "observables": "exp(2j*pi*x1)", "alpha": 0.5, "lags": 2}


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    parameters = {"K": {"start": 0, "stop": 0.3, "num": 4}}
    project = Project(
        tmp_path_factory.mktemp("sweep"), parameters=parameters, n=[24, 31], lags=2, atoms=True
    )
    project.run()
    return koopx.open_experiment(project.results)


def test_a_sweep_gives_what_its_config_gives(tree):
    parameters = {"K": np.linspace(0, 0.3, 4)[::-1]}
    result = koopx.spectrum(n=[31, 24], parameters=parameters, atoms=True, **SWEEP)
    xr.testing.assert_allclose(result, tree["density"].to_dataset().load(), atol=1e-12)
    assert result.attrs.get("warning") == tree["density"].attrs.get("warning")
    fields = koopx.spectrum(n=24, parameters=parameters, projections=BANDS, **SWEEP)
    xr.testing.assert_allclose(fields.projection, tree["projections/n24"].projection.drop_vars("n"))


def test_projections_on_several_grids_make_the_tree_of_the_stores(tree):
    options = {"parameters": {"K": tree["density"].K}, "projections": BANDS, "atoms": True}
    result = koopx.spectrum(n=[24, 31], **options, **SWEEP)
    assert sorted(result.groups) == sorted(tree.groups)
    for node in tree.leaves:
        xr.testing.assert_allclose(result[node.path].to_dataset(), node.to_dataset(), atol=1e-12)


def test_only_the_most_orbits_project():
    evaluations = []

    def counted(x1, x2):
        evaluations[-1] += x1.size
        return x1

    for orbits in (16, [14, 15, 16]):
        evaluations.append(0)
        options = {"orbits": orbits, "projections": BANDS, "projection_grid": 64, "threads": 1}
        koopx.spectrum("cat", counted, method="orbits", alpha=1, **options)
    assert evaluations[1] < 1.5 * evaluations[0]


@pytest.mark.parametrize(
    "arguments",
    [
        SWEEP | {"n": 20, "parameters": {"K": 0.1}, "precision": "single", "projections": BANDS},
        SWEEP | {"n": range(20, 23), "parameters": {"K": [0.1, 0]}, "atoms": True},
        SWEEP
        | {
            "method": "orbits",
            "orbits": [20, 40],
            "parameters": {"K": 0.1},
            "projections": BANDS,
            "projection_grid": {"n": 4, "slice": {"x1": 0.2}},
        },
        ref.PENDULUM
        | {"observables": "p", "n": [20], "alpha": 1, "lags": 1, "error_estimate": True},
    ],
)
def test_lazy_results_are_the_eager_ones(arguments):
    def refuse(*_, **__):
        raise AssertionError("Something was computed.")

    with dask.config.set(scheduler=refuse):
        lazy = koopx.spectrum(**arguments, lazy=True)
    assert all(variable.chunks is not None for variable in lazy.values())
    eager, computed = koopx.spectrum(**arguments), lazy.compute()
    xr.testing.assert_allclose(
        computed.dropna("atom", how="all") if "atom" in lazy.dims else computed, eager
    )


def test_only_the_points_that_are_asked_for_are_computed():
    seen = set()

    def observable(x1, x2, K):
        seen.add(K)
        return x1

    lazy = koopx.spectrum("standard", observable, 16, parameters={"K": [0.1, 0.2]}, lazy=True)
    assert not seen
    assert lazy.norm_squared.sel(K=0.2).values == pytest.approx(1 / 3, abs=1e-3)
    assert seen == {0.2}


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(
    "use",
    [
        lambda lazy, folder: lazy.to_zarr(folder / "lazy.zarr"),
        lambda lazy, folder: koopx.dominant_bands(lazy, 0.5),
        lambda lazy, folder: koopx.plot.density(lazy, Figure().subplots()),
        lambda lazy, folder: koopx.plot.heatmap(lazy.expand_dims(a=[1, 2]), Figure().subplots()),
        lambda lazy, folder: koopx.plot.phase(lazy, Figure().subplots()),
    ],
)
def test_each_use_of_a_lazy_result_computes_it_once(use, tmp_path):
    calls = []

    def observable(x1, x2):
        calls.append(None)
        return x1

    lazy = koopx.spectrum("cat", observable, 17, alpha=1, atoms=True, projections=BANDS, lazy=True)
    lazy.compute()
    once = len(calls)
    use(lazy, tmp_path)
    assert len(calls) == 2 * once


def test_a_warning_has_its_kind_whatever_it_says():
    options = {"parameters": {"omega1": [0.3, 0.4]}, "precision": "single"}
    with pytest.warns(koopx.KoopxWarning, match="varies too little") as caught:
        koopx.spectrum("translation", {"The tolerance": "1e9 + x1"}, 10, **options)
    assert {each.category for each in caught} == {koopx.KoopxWarning}
    with pytest.warns(koopx.ResonanceWarning, match="^n=16: At n = 16"):
        koopx.spectrum("cat", "cos(2*pi*x1)", [16])


def test_what_comes_out_goes_back_in(tree):
    point = tree["density"].isel(K=2, n=0)
    cycles = koopx.decompose(koopx.discretize("standard", point.n, parameters={"K": point.K}))
    samples = koopx.sample("exp(2j*pi*x1)", cycles)
    for observables in (samples, samples.samples, samples.samples[0], {"g": samples.samples[0].T}):
        again = koopx.spectrum(
            "standard", observables, point.n, parameters={"K": point.K}, alpha=0.5
        )
        np.testing.assert_allclose(again.density, point.density, atol=1e-12)
    assert koopx.dominant_bands(point, 0.5) == koopx.dominant_bands(again, 0.5)
    node = tree["projections/n24"].isel(K=2)
    expected = koopx.evolve(cycles, koopx.project(cycles, samples, BANDS), 3)
    np.testing.assert_allclose(koopx.evolve(cycles, node, 3), expected, atol=1e-12)
    swept = koopx.spectrum("standard", "x1", 8, parameters={"K": tree["density"].K})
    assert swept.K.equals(tree["density"].K)


def test_theta_selects_in_ascii(tree):
    result = koopx.spectrum(n=24, parameters={"K": 0.1}, **SWEEP)
    for data in (result, result.density, tree["density"].density, tree["density"].to_dataset()):
        assert data.sel(theta=1, method="nearest").identical(data.sel({"θ": 1}, method="nearest"))
        assert data.sel(theta=slice(0, 1)).sizes["θ"] == 32


def test_a_sweep_of_orbits_needs_its_method():
    with pytest.raises(koopx.KoopxError, match="method: orbits"):
        koopx.spectrum(parameters={"K": [0.1, 0.2]}, orbits=100, **SWEEP)

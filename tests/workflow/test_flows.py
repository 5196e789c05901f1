"""A flow in a region goes through all that a map does."""

import numpy as np
import pytest
import xarray as xr

import koopx
from tests import reference as ref
from tests.project import Project


@pytest.mark.filterwarnings("ignore::koopx.KoopxWarning")
def test_a_sweep_over_the_region(tmp_path):
    system = ref.PENDULUM | {"region": "p^2/2 - cos(q) < E"}
    options = {
        "lags": 2,
        "atoms": True,
        "error_estimate": True,
        "projections": {"b": {"interval": [0, 1]}},
    }
    project = Project(
        tmp_path, map=None, parameters={"E": 0.5}, observables={"g": "p"}, **system, **options
    )
    project.edit(exact={"g": "frequency^2"})
    assert "2-D, matching" in project.koopx("check", "config.yaml")
    project.run()
    assert project.edit(parameters={"E": [0.5, 1]}, figures=True).stages_run() == (1, 1, 1, 1)

    tree = koopx.open_experiment(project.results)
    expected = koopx.spectrum(
        observables="p", n=24, parameters={"E": 1}, alpha=0.5, **system, **options
    )
    for node, names in {
        "density": ["density", "density_error", "folded_mass", "region_share"],
        "projections/n24": ["projection"],
    }.items():
        for name in names:
            np.testing.assert_allclose(
                tree[node][name].sel(E=1).squeeze(), expected[name].squeeze(), atol=1e-12
            )
    exact = tree["density"].exact_density.sel(frequency=2.5).squeeze()
    np.testing.assert_allclose(exact, 2.5**2, rtol=0.02)

    project.koopx("export", "results/study")
    assert (project.results / "export/density_g.csv").read_text().startswith("frequency,E0.5_n24")
    with xr.open_dataset(project.results / "export/projections_n24.nc") as exported:
        assert exported.x2.long_name == "p"
        assert exported.projection_real.isnull().any()


def test_a_sweep_by_orbits(tmp_path):
    options = {"method": "orbits", "projection_grid": 8, "lags": 2}
    project = Project(tmp_path, n=None, orbits=100, **options)
    assert "2-D, orbits" in project.koopx("check", "config.yaml")
    assert project.stages_run() == (0, 0, 0, 2)
    assert project.edit(orbits=[50, 100], figures=True).stages_run() == (0, 0, 0, 2)
    bands = project.experiment["projections"]
    expected = koopx.spectrum(
        "standard",
        "exp(2j*pi*x1)",
        orbits=100,
        parameters={"K": 0.2},
        alpha=0.5,
        projections=bands,
        **options,
    )
    tree = koopx.open_experiment(project.results)
    assert tree["density"].density.dims == ("K", "orbits", "observable", "θ")
    np.testing.assert_array_equal(
        tree["density"].density_error.sel(K=0.2, orbits=100), expected.density_error
    )
    np.testing.assert_array_equal(tree["projections/n8"].projection.sel(K=0.2), expected.projection)
    assert (project.results / "figures/errors.csv").exists()


def test_orbits_with_a_parameter_named_like_the_grid_size(tmp_path):
    steps = {"steps": ["x1 += 1/N", "x2 += x1"]}
    project = Project(
        tmp_path,
        map=steps,
        parameters={"N": 3},
        method="orbits",
        n=None,
        orbits=20,
        projection_grid=4,
    )
    project.run()
    assert koopx.open_experiment(project.results)["projections/n4"].projection.shape == (
        1,
        1,
        1,
        4,
        4,
    )

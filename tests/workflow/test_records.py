"""A recorded trajectory goes through all that a model does."""

import numpy as np
import xarray as xr

import koopx
from tests.project import Project
from tests.records.test_accuracy import wake

BANDS = {"shedding": {"interval": [1, 2]}}


def test_a_field_beside_a_probe(tmp_path):
    field = wake(0.01)[0]
    data = xr.Dataset({"u": field, "lift": field[:, 7, 9].drop_vars(["x", "y"]) ** 2})
    data.to_netcdf(tmp_path / "wake.nc")
    project = Project(tmp_path)
    project.experiment = {"name": "study", "trajectory": "wake.nc", "atoms": True, "lags": 3}
    assert "400 samples in steps of 0.5" in project.edit(projections=BANDS).koopx(
        "check", "config.yaml"
    )
    assert project.stages_run() == (0, 0, 0, 1)
    assert project.stages_run() == (0, 0, 0, 0)
    assert {"density_u.png", "modes_u.png"} <= {
        path.name for path in project.results.glob("figures/*")
    }

    tree = koopx.open_experiment(project.results)
    expected = koopx.spectrum(data, atoms=True, lags=3, projections=BANDS)
    for name in ("density", "density_noise", "mode", "atom_mass_error", "autocorrelation"):
        xr.testing.assert_allclose(
            tree["density"][name].reset_coords(drop=True), expected[name].reset_coords(drop=True)
        )
    xr.testing.assert_allclose(tree["projections/n400"].projection, expected.projection)
    assert "wake.nc" in tree["density"].attrs["sources"]

    project.koopx("export", "results/study")
    table = (project.results / "export/density_lift.csv").read_text()
    assert table.startswith("frequency,density\n")
    with xr.open_dataset(project.results / "export/density.nc") as exported:
        np.testing.assert_allclose(exported.mode_imag, expected.mode.imag, atol=1e-12)

    (2 * data).to_netcdf(tmp_path / "wake.nc")
    sweep = {"parameters": {"a": [1, 2]}, "observables": {"g": "u^a"}, "figures": False}
    assert project.edit(**sweep).stages_run() == (0, 0, 0, 2)
    assert project.open().mode.dims == ("a", "observable", "atom", "y", "x")

"""Stores of every released format still open, whole."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

import koopx
from koopx._labels.provenance import FORMAT
from koopx._stores.reading import load
from tests.project import Project

KEPT = Path(__file__).parents[1] / "formats"


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_kept_stores_open(version, tmp_path):
    shutil.unpack_archive(KEPT / f"{version}/stores.zip", tmp_path)
    stages = {path.stem: load(path) for path in tmp_path.glob("study/stages/**/*.zarr")}
    assert stages["permutation"].image.values.tolist() == [2, 3, 4, 5, 6, 7, 0, 1]
    again = koopx.evaluate(stages["cycles"], stages["samples"], alpha=0.5, points=16)
    np.testing.assert_allclose(again.density, stages["spectrum"].density, atol=1e-9)

    tree = koopx.open_experiment(tmp_path / "study").load()
    density, projection = tree["density"].to_dataset(), tree["projections/n8"].projection
    plain = xr.open_zarr(tmp_path / "study/density.zarr")
    assert density.identical(plain.assign_coords(theta=plain["θ"].variable.to_base_variable()))
    np.testing.assert_allclose(density.autocorrelation.squeeze(), [5, 4 + 1j, 3])
    np.testing.assert_allclose(density.atom_mass.squeeze(), [4, 1])
    np.testing.assert_allclose(projection.squeeze(), np.exp(2j * np.pi * projection.x1))


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_kept_sweep_can_be_extended(version, tmp_path):
    shutil.unpack_archive(KEPT / f"{version}/stores.zip", tmp_path / "results")
    project = Project(tmp_path)
    [project.experiment] = yaml.safe_load((KEPT / "1/config.yaml").read_bytes())["experiments"]
    before = project.open()
    assert project.edit(parameters={"omega1": [0.25, 0.5]}).stages_run()[:3] == (1, 1, 0)
    np.testing.assert_allclose(project.open().density[:1], before.density, atol=1e-9)

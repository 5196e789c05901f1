"""Stores of every released format still open, whole."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import koopx
from koopx._model.provenance import FORMAT
from koopx._stores.reading import load


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_kept_stores_open(version, tmp_path):
    shutil.unpack_archive(Path(__file__).parent / f"formats/{version}/stores.zip", tmp_path)
    stages = {path.stem: load(path) for path in tmp_path.glob("study/stages/**/*.zarr")}
    assert stages["permutation"].image.values.tolist() == [2, 3, 4, 5, 6, 7, 0, 1]
    again = koopx.evaluate(stages["cycles"], stages["samples"], alpha=0.5, points=16)
    np.testing.assert_allclose(again.density, stages["spectrum"].density, atol=1e-9)

    tree = koopx.open_experiment(tmp_path / "study").load()
    density, projection = tree["density"].to_dataset(), tree["projections/n8"].projection
    assert density.identical(xr.open_zarr(tmp_path / "study/density.zarr"))
    np.testing.assert_allclose(density.autocorrelation.squeeze(), [5, 4 + 1j, 3])
    np.testing.assert_allclose(density.atom_mass.squeeze(), [4, 1])
    np.testing.assert_allclose(projection.squeeze(), np.exp(2j * np.pi * projection.x1))

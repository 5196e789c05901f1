"""A file with a weak sink, against the same flow without it."""

import warnings

import numpy as np
import pytest
import xarray as xr

import koopx

CELL = {"observables": "x1 - 0.5", "domain": [[0, 1]] * 2, "boundary": "wall"}
CELL |= {"max_frequency": 10, "alpha": 0.4}


@pytest.fixture(scope="module")
def exact():
    return koopx.spectrum({"streamfunction": "sin(pi*x1)*sin(pi*x2)/pi"}, n=600, **CELL).density


@pytest.mark.parametrize("sink", [0, 2e-4, 5e-4, 1.3e-3])
@pytest.mark.parametrize(
    "method", [{"method": "orbits", "orbits": 4096}, {"n": 200, "error_estimate": True}]
)
def test_the_estimate_is_the_error_of_the_method_used(tmp_path, exact, method, sink):
    x, y = (xr.DataArray(nodes := np.linspace(0, 1, 33), {name: nodes}) for name in "xy")
    u = -np.sin(np.pi * x) * np.cos(np.pi * y) + sink * np.sin(2 * np.pi * x)
    v = np.cos(np.pi * x) * np.sin(np.pi * y) + sink * np.sin(2 * np.pi * y)
    xr.Dataset({"u": u, "v": v}).to_netcdf(file := tmp_path / "cell.nc")
    with warnings.catch_warnings(record=True, action="always") as said:
        found = koopx.spectrum(flow={"file": file, "velocity": ["u", "v"]}, **CELL, **method)
    error = np.abs(found.density.values - exact.values).sum() / exact.values.sum()
    assert error / 1.5 < found.density_error.item() < 3 * error
    assert error < 0.03 or "Use a grid" in str(said[0].message)
    assert sink or not said

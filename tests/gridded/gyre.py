"""The double gyre, as the contents of files."""

import numpy as np
import xarray as xr

import koopx
from koopx._dynamics.system import System
from koopx._dynamics.velocities import velocity_of
from tests import reference as ref

TIMES, X, Y = np.arange(20) / 2, np.linspace(0, 2, 41), np.linspace(0, 1, 21)
PSI, UV = {"streamfunction": "psi"}, {"velocity": ["u", "v"]}
_POINTS = np.random.default_rng(0).random((2, 500)) * [[2], [1]]


def fields(t, x, y):
    a = 0.25 * np.sin(2 * np.pi * t / 10)
    f, slope = a * x**2 + (1 - 2 * a) * x, 2 * a * x + 1 - 2 * a
    return {
        "psi": 0.1 * np.sin(np.pi * f) * np.sin(np.pi * y),
        "u": -0.1 * np.pi * np.sin(np.pi * f) * np.cos(np.pi * y),
        "v": 0.1 * np.pi * np.cos(np.pi * f) * np.sin(np.pi * y) * slope,
    }


def gyre(time=TIMES, x=X, y=Y):
    axes = (
        xr.DataArray(values, {name: values})
        for name, values in [("time", time), ("x", x), ("y", y)]
    )
    return xr.Dataset(fields(*axes)).transpose("time", "y", "x")


def rows(**columns):
    table = gyre()[["u", "v"]].to_dataframe().reset_index().rename(columns={"time": "t"})
    return table[["t", "x", "y", "u", "v"]].assign(**columns)


def middles(nodes):
    return (nodes[1:] + nodes[:-1]) / 2


def in_units(data, **units):
    """Take each name with its unit, or with its unit and the factor from metres and seconds."""
    data = data.copy()
    for name, given in units.items():
        unit, factor = (given, 1) if isinstance(given, str) else given
        data[name] = data[name].dims, data[name].values * factor, {"units": unit}
    return data


def settings(file, flow, length=1, second=1, **more):
    box = {"domain": [[0, 2 * length], [0, length]], "boundary": "wall", "period": 10 * second}
    return {"flow": {"file": file, **flow}, **box, **more}


def velocity(*arguments, **options):
    system = System.from_arguments(settings(*arguments, **options) | {"n": 10})
    return velocity_of(system.dynamics, system.domain, {})


def velocity_error(file, flow, length=1, second=1, delay=0, **more):
    """Return the largest error, over the gyre's greatest speed."""
    found = velocity(file, flow, length, second, **more)
    errors = [
        found(t * second, _POINTS * length) * second / length
        - [fields(t + delay, *_POINTS)[name] for name in "uv"]
        for t in (0, 1.3, 7.77)
    ]
    return np.abs(errors).max() / (0.15 * np.pi)


def assert_spectrum(file, flow, length=1, **more):
    observable = f"(x1 + 1j*x2)/{length} - 1 - 0.5j"
    result = koopx.spectrum(
        observables=observable, n=100, lags=2, alpha=0.5, **settings(file, flow, length, **more)
    )
    np.testing.assert_allclose(result.autocorrelation[0].real, ref.GYRE_LAGS[:3], atol=5e-3)
    assert "warning" not in result.attrs

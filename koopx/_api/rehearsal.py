"""Small computations that between them compile the kernels."""

import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from koopx._api.spectrum import spectrum
from koopx._machine.progress import progress

_DEFAULTS: dict[str, Any] = {
    "observables": "exp(2j*pi*x1)",
    "projections": {"band": {"center": 1, "half_width": 0.05}},
    "alpha": 0.5,
}
_ORBITS = {"method": "orbits", "orbits": 64, "projection_grid": 8}
_TWIST = ["x1 + x2 + sin(2*pi*x1)/5", "x2 + sin(2*pi*x1)/5"]
_GIANT = 2**18 + 1
_WAVES = ["cos(2*pi*x1)", "exp(2j*pi*x1)"]


def rehearse() -> None:
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        calls = [*_on_grids(), *_along_orbits(), *_from_data(Path(folder))]
        with progress("trying each kind of problem", len(calls)) as state:
            for call in calls:
                spectrum(**_DEFAULTS | call)
                state.advance()


def _on_grids() -> Iterator[dict[str, Any]]:
    # Short cycles, long ones, and one through the whole grid each have their own transform.
    maps: list[dict[str, Any]] = [
        {"map": "standard", "parameters": {"K": 0.2}, "n": 300},
        {"map": "translation", "parameters": {"omega1": 1 / _GIANT}, "n": _GIANT},
    ]
    for map, wave, precision in product(maps, _WAVES, ["double", "single"]):
        yield map | {"observables": wave, "precision": precision, "lags": 2, "atoms": True}
    yield {"map": {"matrix": [[2, 1], [1, 1]]}, "n": 20, "error_estimate": True}
    for formula in (["x1 + 0.3"], _TWIST, [*_TWIST, "x3 + x1"], [*_TWIST, "x3 + x4", "x4"]):
        yield {"map": {"formula": formula}, "n": round(20_000 ** (1 / len(formula)))}
    ring = {"domain": [[-1, 1]] * 2, "region": "0.7 < x1^2 + x2^2 < 1", "n": 200}
    yield {"flow": {"hamiltonian": "(x1^2 + x2^2)^2"}, "period": 5, **ring}


def _along_orbits() -> Iterator[dict[str, Any]]:
    yield {"map": "cat", "atoms": True, **_ORBITS}
    yield {
        "flow": {"velocity": ["x2", "(1 - x1^2)*x2 - x1"]},
        "domain": [[-3, 3]] * 2,
        "measure": "attractor",
        "max_frequency": 8,
        "orbits": 64,
        "projection_points": 64,
        "atoms": True,
    }


def _from_data(folder: Path) -> Iterator[dict[str, Any]]:
    tone = np.exp(1j * np.arange(400))
    for record in (tone, tone.real, np.outer(tone.real, np.arange(50))):
        yield {"trajectory": record, "observables": None, "atoms": True}
    x, y = (xr.DataArray(nodes := np.arange(16) / 16, {name: nodes}) for name in "xy")
    psi = np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y) / 10
    xr.Dataset({"psi": psi}).to_netcdf(file := folder / "cells.nc", engine="h5netcdf")
    flow = {"flow": {"file": file, "streamfunction": "psi"}, "domain": [[0, 1]] * 2}
    yield {**flow, "period": 1, "boundary": "periodic", **_ORBITS}

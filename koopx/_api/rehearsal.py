"""Small computations that between them compile the kernels."""

import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from koopx._api.discretize import discretize
from koopx._api.evaluate import project
from koopx._api.sample import sample
from koopx._api.spectrum import spectrum
from koopx._estimators.periodic.decomposition import decompose
from koopx._machine.progress import progress

_DEFAULTS: dict[str, Any] = {
    "observables": "exp(2j*pi*x1)",
    "projections": {"band": {"center": 1, "half_width": 0.05}},
    "alpha": 0.5,
}
_ORBITS = {"method": "orbits", "orbits": 64, "projection_grid": 8}
_TWIST = ["x1 + x2 + sin(2*pi*x1)/5", "x2 + sin(2*pi*x1)/5"]
_LONG, _GIANT = 2**12 + 1, 2**18 + 1
_WAVES = ["cos(2*pi*x1)", "exp(2j*pi*x1)"]


def rehearse() -> None:
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        calls = [*_on_grids(), *_along_orbits(), *_from_data(Path(folder))]
        with progress("trying each kind of problem", len(calls)) as state:
            for call in calls:
                spectrum(**_DEFAULTS | call)
                state.advance()
            _project_alone()


def _project_alone() -> None:
    """Without a density, a narrow band takes a transform of its own."""
    cycles = decompose(discretize("translation", _LONG, parameters={"omega1": 1 / _LONG}))
    for wave, precision in product(_WAVES, ["double", "single"]):
        project(cycles, sample(wave, cycles, precision=precision), _DEFAULTS["projections"])


def _on_grids() -> Iterator[dict[str, Any]]:
    # Short, long and giant cycles each have their own transform.
    maps: list[dict[str, Any]] = [
        {"map": "standard", "parameters": {"K": 0.2}, "n": 300},
        *({"map": "translation", "parameters": {"omega1": 1 / n}, "n": n} for n in (_LONG, _GIANT)),
    ]
    for map, wave, precision in product(maps, _WAVES, ["double", "single"]):
        yield map | {"observables": wave, "precision": precision, "lags": 2, "atoms": True}
    yield {"map": {"matrix": [[2, 1], [1, 1]]}, "n": 20, "error_estimate": True}
    for formula in (["x1 + 0.3"], _TWIST, [*_TWIST, "x3 + x1"], [*_TWIST, "x3 + x4", "x4"]):
        yield {"map": {"formula": formula}, "n": round(20_000 ** (1 / len(formula)))}
    # The neck between the two wells stalls the matching, which then searches for paths.
    wells = {"domain": [[-1.5, 1.5], [-1, 1]], "region": "H < 0.002", "n": 200}
    yield {"flow": {"hamiltonian": "x2^2/2 - x1^2/2 + x1^4/4"}, "period": 5, **wells}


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

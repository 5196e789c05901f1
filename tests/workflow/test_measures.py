"""Attractors and level sets go through all that volume does."""

import numpy as np
import pytest
import xarray as xr

import koopx
from tests.measures.systems import HENON_HEILES, attractor_of
from tests.project import Project

BANDS = {"slow": {"interval": [-0.5, 0.5]}}


@pytest.mark.filterwarnings("ignore::koopx.KoopxWarning")
def test_a_sweep_of_attractors(tmp_path):
    system = attractor_of(
        "1 - a*x^2 + y", "0.3*x", coordinates=["x", "y"], domain=[[-0.1, 0.1]] * 2
    )
    system["map"]["formula"] = list(system["map"]["formula"])
    options = {"orbits": 128, "atoms": True, "projection_points": 300, "observables": {"g": "x"}}
    project = Project(tmp_path, n=None, parameters={"a": [0.2, 1.4]}, **system, **options)
    assert "a=0.2_orbits=128: The attractor is a fixed point" in project.koopx(
        "check", "config.yaml"
    )
    project.run()
    assert project.edit(parameters={"a": [0.2, 0.5, 1.4]}, figures=True).stages_run() == (
        0,
        0,
        0,
        1,
    )
    assert (project.results / "figures/projection_g-slow-n300.png").stat().st_size > 10_000

    arguments = (
        system
        | options
        | {"parameters": {"a": [0.2, 0.5, 1.4]}, "projections": BANDS, "alpha": 0.5}
    )
    stored, cloud = project.open(), project.open("projections/n300.zarr")
    assert cloud.x1.dims == ("a", "point") and cloud.x2.long_name == "y"
    for lazy in (False, True):
        result = koopx.spectrum(lazy=lazy, **arguments).compute().dropna("atom", how="all")
        for name in ("density", "density_noise", "burn_in", "atom_mass", "atom_frequency_error"):
            np.testing.assert_allclose(result[name], stored[name], atol=1e-9)
        for name in ("projection", "x1"):
            np.testing.assert_allclose(result[name], cloud[name], atol=1e-9)

    project.koopx("export", "results/study")
    with xr.open_dataset(project.results / "export/projections_n300.nc") as exported:
        np.testing.assert_array_equal(exported.projection_real.x1, cloud.x1)


def test_a_sweep_of_energies(tmp_path):
    grid = {"n": 8, "slice": {"x": 0}, "solve": "px"}
    system = HENON_HEILES | {"region": "H == E", "orbits": 200, "projection_grid": grid}
    project = Project(tmp_path, map=None, n=None, parameters={"E": [0.05, 0.1]}, **system)
    assert project.edit(observables={"g": "H + y"}, figures=True).stages_run() == (0, 0, 0, 2)
    section = project.open("projections/n8.zarr").projection
    assert section.dims[-2:] == ("x2", "x4")
    inside = section.notnull().sum(["x2", "x4"]).squeeze()
    assert 0 < inside[0] < inside[1]
    assert project.edit(measure={"weight": "1 + H"}).stages_run() == (0, 0, 0, 2)

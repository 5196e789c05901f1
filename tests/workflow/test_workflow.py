"""Whole runs, and the stores that they leave."""

import json
import shutil
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
import yaml

import koopx
from koopx._cli import main
from tests.project import KOOPX, ROOT, SNAKEMAKE, Project, small_experiment

pytestmark = pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")

OBSERVABLES = {"ψ $<1$": "exp(2j*pi*x1) + κ*x2", "on": "x1 < 0.3", "a/b": "exp(2j*pi*x2)"}
BANDS = {"wide": {"interval": [1, 4], "smooth": 0.2}, "$\\bad{": {"center": 0, "half_width": 0.1}}
EXTRAS = {"lags": 4, "atoms": True, "error_estimate": True}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(
        tmp_path_factory.mktemp("run") / "Études d'été [1] $HOME",
        parameters={"κ": 2, "K": [0.2, 0.1]},
        n=[24, 15],
        observables=OBSERVABLES,
        projections=BANDS,
        **EXTRAS,
    )
    config = project.folder / "config.yaml"
    config.write_bytes(config.read_text(encoding="utf-8").replace("\n", "\r\n").encode("utf-16"))
    project.output = project.call(*KOOPX, "run", "config.yaml")
    return project


@pytest.mark.parametrize(("kick", "n"), [(0.1, 24), (0.2, 15)])
def test_the_workflow_gives_what_python_gives(project, kick, n):
    expected = koopx.spectrum(
        "standard",
        OBSERVABLES,
        n,
        parameters={"K": kick, "κ": 2},
        alpha=0.5,
        projections=BANDS,
        **EXTRAS,
    )
    density = project.open().sel(K=kick, κ=2, n=n).isel(atom=slice(expected.sizes["atom"]))
    stored = xr.merge(
        [density, project.open(f"projections/n{n}.zarr").sel(K=kick, κ=2)], compat="equals"
    )
    xr.testing.assert_allclose(stored, expected, atol=1e-12, rtol=0)


def test_stores_have_the_documented_layout(project):
    with warnings.catch_warnings(action="error"):
        stores = project.arrays()
    density, projections = stores[Path("density.zarr")], stores[Path("projections/n24.zarr")]
    assert density.density.dims == density["cumulative"].dims == ("κ", "K", "n", "observable", "θ")
    assert projections.projection.dims == ("κ", "K", "observable", "band", "x1", "x2")
    assert density.longest_cycle.dims == ("κ", "K", "n")
    assert density["θ"].units == "rad"
    for path, store in stores.items():
        assert store.koopx_format == 4
        assert all("long_name" in variable.attrs for variable in store.variables.values())
        if path.parts[0] == "stages":
            assert f"n={store.n.item()}" in path.parent.name
            assert "K" not in store.coords or f"K={store.K.item()}" in path.parent.name
    assert [len(project.stores(name)) for name in ("permutation", "cycles", "spectrum")] == [4] * 3
    assert str(project.results / "density.zarr") in project.output


def test_projections_are_stored_once(project):
    chunks = list(project.results.glob("projections/*/projection/c/*/*/*/*/*/*"))
    assert [chunk.stat().st_nlink for chunk in chunks] == [2] * 24


def test_attributes_alone_remake_a_store(project, tmp_path):
    originals = {"whole": project.open(), "point": project.open(project.stores("spectrum")[0])}
    experiments = [
        json.loads(store.settings) | {"name": name, "figures": False}
        for name, store in originals.items()
    ]
    again = Project(tmp_path)
    (tmp_path / "config.yaml").write_text(
        yaml.safe_dump({"experiments": experiments}, sort_keys=False)
    )
    again.run()
    assert again.open("../whole/density.zarr").equals(originals["whole"])
    [point] = tmp_path.glob("results/point/stages/**/spectrum.zarr")
    assert again.open(point).equals(originals["point"])


def test_one_projection_reads_only_its_chunks(project, tmp_path):
    copy = shutil.copytree(project.results, tmp_path / "study")
    shutil.rmtree(copy / "projections/n24.zarr/projection/c/0/0")
    lazy = koopx.open_experiment(copy)["projections/n24"].projection
    assert lazy.sel(K=0.2).equals(project.open("projections/n24.zarr").projection.sel(K=0.2))
    with pytest.raises(koopx.KoopxError, match=r"n24\.zarr is damaged"):
        lazy.sel(K=0.1).load()


def test_export_equals_the_stores(project, tmp_path):
    assert main(["export", str(project.results), str(tmp_path)]) == 0
    for file, path in {
        "density": "density.zarr",
        "projections_n15": "projections/n15.zarr",
    }.items():
        with netCDF4.Dataset(tmp_path / f"{file}.nc") as exported:
            exported.set_auto_mask(False)
            assert all(name.isascii() for name in [*exported.variables, *exported.dimensions])
            for name, variable in project.open(path).variables.items():
                name = {"θ": "theta", "κ": "kappa"}.get(name, name)
                if variable.dtype.kind == "c":
                    values = exported[f"{name}_real"][:] + 1j * exported[f"{name}_imag"][:]
                else:
                    values = exported[name][:]
                np.testing.assert_equal(values.tolist(), variable.values.tolist())
    table = np.genfromtxt(tmp_path / "density_psi_1.csv", delimiter=",", names=True, deletechars="")
    expected = project.open().density.sel(κ=2, K=0.2, n=15, observable="ψ $<1$")
    np.testing.assert_array_equal(table["kappa2_K0.2_n15"], expected)
    np.testing.assert_array_equal(table["theta"], expected["θ"])


def test_plain_snakemake_with_overrides_figures_and_a_report(tmp_path):
    project = Project(tmp_path, observables={"ψ $^ <b>": "x1"}, projections=BANDS, figures=True)
    shutil.copytree(ROOT / "config", tmp_path / "config")
    override = ["--config", "results=mes résultats"]
    project.snakemake(*override)
    assert [path.name for path in (tmp_path / "mes résultats").iterdir()] == ["study"]
    figures = tmp_path / "mes résultats/study/figures"
    assert len(list(figures.glob("*.png"))) == len(list(figures.glob("*.pdf"))) == 4

    shutil.rmtree(figures)
    assert "3 of 3 steps" in project.snakemake(*override)  # Redrawing recomputes nothing.
    project.snakemake(*override, "--report", "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Spectral density of" in report
    assert (report.count("^ <b>"), "^ &lt;b&gt;" in report) == (0, True)


@pytest.mark.parametrize(
    "command", [[*KOOPX, "run"], [*SNAKEMAKE, "-s", ROOT / "Snakefile", "-c1", "--configfile"]]
)
def test_a_mistake_gives_a_message_and_no_traceback(command, tmp_path):
    project = Project(tmp_path, map="standart", n=1.5)
    output = project.call(*command, "config.yaml", succeeds=False)
    assert "2 mistakes" in output
    assert "Traceback" not in output
    assert "File " not in output


def test_work_that_cannot_fit_is_refused_before_any_job(tmp_path):
    bands = {f"b{k}": {"interval": [-3, 3]} for k in range(400)}
    project = Project(tmp_path, n=46_000, projections=bands)
    assert "The largest n that fits is" in project.run(succeeds=False)
    assert not (project.results / "stages").exists()


@pytest.mark.parametrize(
    "options", [["--force-use-threads"], pytest.param([], marks=pytest.mark.slow)]
)
def test_use_as_a_module(tmp_path, options):
    project = Project(tmp_path)
    experiment = small_experiment(parameters={"K": 0.1})  # A job may start an interpreter.
    (tmp_path / "outer.yaml").write_text(yaml.safe_dump({"spectra": {"experiments": [experiment]}}))
    [snippet] = [
        block.split("```")[0]
        for block in (ROOT / "docs/running.md").read_text().split("```snakemake\n")[1:]
    ]
    (tmp_path / "Snakefile").write_text(snippet)
    project.call(*SNAKEMAKE, "-c2", "--configfile", "outer.yaml", *options)
    np.testing.assert_allclose(project.open().norm_squared, 1)


@pytest.mark.slow
def test_the_paper_at_reduced_size(tmp_path):
    config = yaml.safe_load((ROOT / "config/paper.yaml").read_bytes())
    for experiment in config["experiments"]:
        sizes = np.atleast_1d(experiment["n"])
        if experiment["name"] not in ("half_rotation", "third_rotation"):
            experiment["n"] = sorted({int(n) // 8 for n in sizes[-2:]})
        if "K" in experiment.get("parameters", {}):
            experiment["parameters"]["K"] = [0.15, 0.35]
    project = Project(tmp_path)
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    project.run()
    for experiment in config["experiments"]:
        folder = tmp_path / "results/paper" / experiment["name"]
        assert any(folder.glob("figures/density_*.pdf"))
        assert any(folder.glob("figures/projection_*.png")) == ("projections" in experiment)
        assert (folder / "figures/errors.csv").exists() == ("exact" in experiment)
    for name, bound in {"half_rotation": 0.03, "third_rotation": 0.03, "cat": 0.05}.items():
        assert project.open(f"../paper/{name}/density.zarr").exact_error.isel(n=-1).max() < bound


def test_export_replaces_its_earlier_files(project, tmp_path):
    copy = shutil.copytree(project.results, tmp_path / "study")
    (copy / "export").mkdir()
    for name in ("density_old.csv", "projections_n7.nc", "notes.txt"):
        (copy / "export" / name).touch()
    assert main(["export", str(copy)]) == 0
    assert [path.name for path in (copy / "export").iterdir() if not path.stat().st_size] == [
        "notes.txt"
    ]

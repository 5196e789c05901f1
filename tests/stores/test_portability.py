"""Stores and runs on other people's machines."""

import os
import shutil
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import xarray as xr

import koopx
from koopx._machine.memory import total_memory
from koopx._workflow.rules import Rules
from tests.project import KOOPX, Project

ASCII = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    parameters = {"K": [0.1, 0.2], "k": [3, 4], "N": 7, "κ": 5}
    project = Project(
        tmp_path_factory.mktemp("portable"), parameters=parameters, observables={"g": "k*N*κ + x1"}
    )
    project.call(*KOOPX, "run", "config.yaml", env=ASCII)
    return project


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished.results, tmp_path / "study")


def test_plain_snakemake_runs_under_an_ascii_locale_or_says_what_to_set(tmp_path):
    project = Project(tmp_path, projections={})
    project.snakemake(env=ASCII)
    assert project.open()["θ"][0] == -np.pi
    project.edit(parameters={"K": 0.1, "κ": 1}, observables={"g": "κ"})
    assert "PYTHONUTF8=1" in project.snakemake(env=ASCII, succeeds=False)


def test_a_store_opens_under_an_ascii_locale(finished):
    script = (
        "import koopx; print(koopx.open_experiment('results/study').load().density.theta[0].item())"
    )
    assert float(finished.call(sys.executable, "-c", script, env=ASCII)) == -np.pi


def test_a_store_stays_open_when_the_program_changes_folder(finished, monkeypatch, tmp_path):
    monkeypatch.chdir(finished.folder)
    tree = koopx.open_experiment("results/study")
    monkeypatch.chdir(tmp_path)
    assert tree["density"].to_dataset().identical(finished.open())


def test_a_store_that_is_moved_or_unreadable_is_not_called_damaged(copy, monkeypatch):
    tree = koopx.open_experiment(copy)
    moved = copy.rename(copy.with_name("moved"))
    with pytest.raises(koopx.KoopxError, match="was moved or replaced"):
        tree.load()

    def forbidden(path):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "read_bytes", forbidden)
    with pytest.raises(koopx.KoopxError, match="may be healthy"):
        koopx.open_experiment(moved)


def test_mangled_names_are_recovered(finished, copy):
    for name in ("θ", "κ"):
        (copy / "density.zarr" / name).rename(copy / "density.zarr" / name.encode().decode("cp437"))
    assert koopx.open_experiment(copy)["density"].to_dataset().identical(finished.open())
    np.testing.assert_array_equal(xr.open_zarr(copy / "density.zarr").theta, finished.open()["θ"])


def test_names_that_differ_in_case_survive_a_disk_that_ignores_it(finished, copy):
    for store in (copy / "density.zarr", copy / "projections/n24.zarr"):
        for upper, lower in ((store / "K", store / "k"), (store / "N", store / "n")):
            shutil.copytree(upper, lower, dirs_exist_ok=True)
            shutil.rmtree(upper)
            upper.symlink_to(lower)
        assert xr.open_zarr(store).identical(finished.open(store.relative_to(copy)))


def test_patterns_have_no_backslashes_on_windows():
    rules = Rules.__new__(Rules)
    rules.plan = type("Plan", (), {"results": PureWindowsPath("C:\\data\\1")})
    assert rules.path("figures") == "C:/data/1/{experiment}/figures"


@pytest.mark.parametrize(
    ("kind", "membership", "file"),
    [
        ("cgroup2 cgroup2 rw", "0::/slurm/job_7/step_0", "memory.max"),
        ("cgroup cgroup rw,memory", "4:memory:/slurm/job_7/step_0", "memory.limit_in_bytes"),
    ],
)
@pytest.mark.parametrize("root", ["/", "/slurm"])
def test_the_limit_of_a_nested_cgroup_is_seen(kind, membership, file, root, tmp_path):
    (tmp_path / "mountinfo").write_text(f"30 23 0:26 {root} {tmp_path}/fs rw shared:4 - {kind}\n")
    (tmp_path / "cgroup").write_text(f"5:cpu:/other\n{membership}\n")
    step = tmp_path / "fs" / Path("/slurm/job_7/step_0").relative_to(root)
    step.mkdir(parents=True)
    (step / file).write_text("max\n")
    (step.parent / file).write_text("1000000000\n")
    assert total_memory(tmp_path) == 950_000_000


#: Each process reads the cache, waits for the other to do so, and only then writes to it.
RACE = """
import pathlib, sys, time, numba.core.caching as caching, numpy as np
from koopx._estimators.periodic.fourier.transform_loops import gather_less as gather

def meet(save):
    def late(*arguments):
        pathlib.Path(sys.argv[1]).touch()
        while len(list(pathlib.Path().glob("float*"))) < 2:
            time.sleep(0.01)
        time.sleep(0.3 * (sys.argv[1] == ("float32" if save is index else "float64")))
        return save(*arguments)
    return late

files = caching.IndexDataCacheFile
index, data = files._save_index, files._save_data
files._save_index, files._save_data = meet(index), meet(data)
for dtype in sys.argv[1:]:
    values = np.empty(2, dtype)
    gather(np.array([5, 7], dtype), 0, np.array([1, 0], np.int32), values)
    assert values.tolist() == [7, 5]
print(sum(gather.stats.cache_hits.values()))
"""


def test_processes_that_compile_at_once_leave_a_sound_cache(tmp_path):
    command = [sys.executable, "-c", RACE]
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    racers = [subprocess.Popen([*command, dtype], **options) for dtype in ("float32", "float64")]
    assert [racer.wait() for racer in racers] == [0, 0]
    assert int(subprocess.check_output([*command, "float32", "float64"], **options)) == 2


THREADS = """
import json, warnings, numpy as np, xarray as xr, koopx
from concurrent.futures import ThreadPoolExecutor

warnings.simplefilter("ignore")
for k in range(4):
    xr.DataArray(np.full((8, 8), k), dims=["x", "y"], name="u").to_netcdf(f"{k}.nc")

def run(k):
    observable = {"file": f"{k % 4}.nc", "layout": "nodes"}
    return koopx.spectrum({"steps": ["x1 += x2"]}, observable, 8, alpha=2)

with ThreadPoolExecutor(8) as pool:
    for k, result in enumerate(pool.map(run, range(96))):
        assert json.loads(result.settings)["map"] == {"steps": ["x1 += x2"]}
        assert np.isclose(result.norm_squared, (k % 4) ** 2)
print("done")
"""


def test_the_first_calls_may_come_from_many_threads_and_read_netcdf(tmp_path):
    assert Project(tmp_path).call(sys.executable, "-c", THREADS).endswith("done\n")

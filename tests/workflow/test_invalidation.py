"""Which jobs run after each kind of edit, as (discretize, decompose, sample, evaluate)."""

import errno
import fcntl
import os
import re
import shutil
from functools import partial

import numpy as np
import pytest

import koopx
from koopx._config.loading import load_config
from koopx._workflow import plan
from tests.project import Project

NOTHING = (0, 0, 0, 0)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished"))
    assert project.stages_run() == (2, 2, 1, 2)
    return project


@pytest.fixture
def project(finished, tmp_path):
    """A copy with new file times and without Snakemake's records, as after moving a project."""
    shutil.copytree(finished.folder / "results", tmp_path / "results", copy_function=shutil.copy)
    return Project(tmp_path)


def test_adding_and_removing_values(project):
    assert project.edit(parameters={"K": [0.1, 0.2, 0.1000000001]}).stages_run() == (1, 1, 0, 1)
    assert project.edit(n=[24, 25]).stages_run() == (3, 3, 1, 3)
    assert project.open().density.shape[:2] == (3, 2)
    assert project.edit(n=25, parameters={"K": 0.2}).stages_run() == NOTHING
    assert (project.open().K.values.tolist(), project.open().n.values.tolist()) == ([0.2], [25])
    assert [path.name for path in project.results.glob("projections/*")] == ["n25.zarr"]
    assert project.open("projections/n25.zarr").K.values.tolist() == [0.2]

    project.koopx("clean", "config.yaml")
    assert [len(project.stores(name)) for name in ("permutation", "samples", "spectrum")] == [1] * 3
    assert project.stages_run() == NOTHING


def test_changing_alpha_or_a_band_and_changing_back(project):
    before = project.open()
    assert project.edit(density={"alpha": 0.4}).stages_run() == (0, 0, 0, 2)
    assert not project.open().density.equals(before.density)
    assert project.edit(density={"alpha": 0.5}).stages_run() == NOTHING
    assert project.open().identical(before)
    assert project.edit(projections={"slow": {"interval": [0, 1]}}).stages_run() == (0, 0, 0, 2)


def test_changing_an_observable(project):
    assert project.edit(observables={"g": "2*exp(2j*pi*x1)"}).stages_run() == (0, 0, 1, 2)
    np.testing.assert_allclose(project.open().norm_squared, 4)


def test_reordering_and_respelling(project):
    project.edit(parameters={"K": ["1/5", "1e-1"]}, observables={"g": "np.exp(2i * π * x1)"})
    assert "Nothing to be done" in project.run()


def test_editing_the_users_files(tmp_path):
    code = "from constants import SHIFT\n\ndef f(x1, x2):\n    return x1 + SHIFT, x2\n"
    (tmp_path / "maps.py").write_text(code)
    (tmp_path / "constants.py").write_text("SHIFT = 0.25")
    np.save(tmp_path / "field.npy", np.ones((4, 4)))
    project = Project(
        tmp_path,
        map={"python": "maps.py:f", "dimension": 2},
        parameters={},
        observables={"g": {"file": "field.npy"}},
    )
    assert project.stages_run() == (1, 1, 1, 1)
    (tmp_path / "maps.py").write_text(code.replace("+ SHIFT", "+ SHIFT / 2"))
    assert project.stages_run() == (1, 1, 0, 1)
    assert project.open().longest_cycle == 8
    (tmp_path / "constants.py").write_text("SHIFT = 0.50")
    np.save(tmp_path / "field.npy", np.full((4, 4), 3.0))
    assert project.stages_run() == (1, 1, 1, 1)
    assert project.open().longest_cycle == 4
    np.testing.assert_allclose(project.open().norm_squared, 9)
    assert "SHIFT = 0.50" in project.open().sources


def raise_the_version_of_decompose():
    plan.STAGE_VERSIONS["decompose"] += 1


def test_a_new_version_of_a_stage(project):
    output = project.run("--verbose", prepare=raise_the_version_of_decompose)
    counts = [output.count(f"(Rule: {stage})") for stage in plan.STAGE_VERSIONS]
    assert counts == [0, 2, 0, 2, 1]


def test_a_newer_format_is_refused_and_left_alone(project):
    metadata = project.results / "density.zarr/zarr.json"
    metadata.write_text(metadata.read_text().replace('"koopx_format": 4', '"koopx_format": 99'))
    assert "upgrade koopx" in project.edit(n=25).run(succeeds=False)
    with pytest.raises(koopx.KoopxError, match="koopx_format 99"):
        koopx.open_experiment(project.results)


def test_reordering_names_keeps_every_stage(tmp_path):
    def stages(**changes):
        Project(tmp_path, **changes)
        [experiment] = plan.Plan(load_config([tmp_path / "config.yaml"]))
        return {key for key in experiment.jobs if key[0] != "manifest"}

    bands = {"a": {"interval": [0, 1]}, "b": {"interval": [1, 2]}}
    forward = {
        "parameters": {"K": 1, "L": 2},
        "observables": {"g": "L", "h": "x1"},
        "projections": bands,
    }
    backward = {key: dict(reversed(value.items())) for key, value in forward.items()}
    assert stages(**forward) == stages(**backward)


UNTRACKED = "def g(x1, x2):\n    return 0*x1 + float(open('level.txt').read())"


def test_forcing_a_rule_reruns_all_that_follows_even_in_a_later_run(tmp_path):
    (tmp_path / "code.py").write_text(UNTRACKED)
    project = Project(tmp_path, observables={"g": {"python": "code.py:g"}})
    for level, runs in enumerate(
        [[()], [("-R", "sample")], [("-R", "sample", "-U", "sample"), ()]]
    ):
        (tmp_path / "level.txt").write_text(str(level))
        for options in runs:
            project.run(*options)
        np.testing.assert_allclose(project.open().norm_squared, level**2)


@pytest.mark.parametrize("plain", [False, True])
def test_touching_deletes_nothing_and_passes_nothing_off_as_current(project, plain):
    run, before = project.snakemake if plain else project.run, project.arrays()
    project.edit(density={"alpha": 0.4})
    assert "is of another config" in run("--touch", succeeds=False)
    assert project.arrays().keys() == before.keys()
    assert project.stages_run() == (0, 0, 0, 2)
    assert '"alpha": 0.4' in project.open().settings


def test_dry_runs_and_partial_targets_delete_nothing(project):
    before = project.arrays()
    project.edit(density={"alpha": 0.4}, n=25)
    project.run("-n")
    project.run("--until", "decompose")
    assert all(project.open(path).identical(store) for path, store in before.items())
    project.run("results/study/density.zarr", "--force")
    assert (project.results / "projections/n24.zarr").exists()
    assert list(koopx.open_experiment(project.results).children) == ["density"]
    project.run()
    assert [path.name for path in project.results.glob("projections/*")] == ["n25.zarr"]


def test_a_gathered_store_of_another_config_or_with_lost_files_is_made_again(project, tmp_path):
    expected = project.arrays()
    other = Project(tmp_path / "other", density={"alpha": 0.4})
    other.run()
    shutil.rmtree(project.results / "density.zarr")
    shutil.copytree(other.results / "density.zarr", project.results / "density.zarr")
    shutil.rmtree(project.results / "projections/n24.zarr/projection/c/0")
    project.snakemake()
    assert all(project.open(path).identical(store) for path, store in expected.items())


def files_and_times(project):
    return {path: path.stat().st_mtime_ns for path in project.results.rglob("*")}


def reverse_the_times(project):
    [experiment] = plan.Plan(load_config([project.folder / "config.yaml"]))
    for age, output in enumerate(experiment.outputs):
        for path in (project.folder / output, *(project.folder / output).glob(".snakemake_*")):
            os.utime(path, (10**9 - 10 * age,) * 2)


@pytest.mark.parametrize("plain", [False, True])
def test_a_dry_run_changes_no_result_and_lists_the_right_jobs(project, plain):
    run = project.snakemake if plain else project.run
    reverse_the_times(project)
    before = files_and_times(project)
    assert "Nothing to be done" in run("-n")
    project.edit(parameters={"K": 0.1})
    rules = set(re.findall(r"rule (\w+):", run("-n"))) - {"all", "default"}
    assert rules == {"gather_density", "gather_projections", "manifest"}
    assert files_and_times(project) == before


@pytest.mark.parametrize("options", [["-n"], ["--executor", "dryrun"]])
def test_a_dry_run_takes_no_lock(project, options):
    project.run(*options)
    assert not (project.folder / ".snakemake/.koopx.lock").exists()


def test_a_run_that_is_locked_out_changes_no_result(project):
    before = files_and_times(project)
    with (project.results / ".koopx.lock").open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "Another run is alive" in project.edit(parameters={"K": 0.1}).run(succeeds=False)
    assert files_and_times(project) == before


def disown(files):
    """Anyone who may write to a file may touch it, but only its owner may choose the time."""
    utime = os.utime

    def as_a_colleague(path, times=None, **options):
        if (times or "ns" in options) and os.path.realpath(path) in files:
            raise PermissionError(errno.EPERM, os.strerror(errno.EPERM))
        utime(path, times, **options)

    os.utime = as_a_colleague
    os.supports_follow_symlinks.add(as_a_colleague)


def test_a_colleague_can_run_on_files_that_are_not_theirs(project):
    reverse_the_times(project)
    prepare = partial(disown, set(map(os.path.realpath, files_and_times(project))))
    assert "Nothing to be done" in project.run(prepare=prepare)
    output = project.edit(parameters={"K": 0.1}).run("--verbose", prepare=prepare)
    assert "(Rule: evaluate)" not in output
    assert project.open().K.values.tolist() == [0.1]

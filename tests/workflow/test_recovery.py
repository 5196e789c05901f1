"""Runs that are killed, that fail, or that meet damage."""

import errno
import fcntl
import os
import random
import resource
import shutil
import signal
import subprocess
import time
from functools import partial

import numpy as np
import pytest

from koopx import KoopxError
from koopx._disk.atomic import appearing, clear_leftovers
from tests import forked, kills
from tests.project import KOOPX, ROOT, SNAKEMAKE, Project

WAITING = """
import pathlib, time

def g(x1, x2):
    pathlib.Path("started").touch()
    while pathlib.Path("wait").exists():
        time.sleep(0.05)
    return x1
"""


def waiting_project(folder):
    (folder / "slow.py").write_text(WAITING)
    (folder / "wait").touch()
    return Project(folder, observables={"g": {"python": "slow.py:g"}})


def wait_until_started(folder, is_alive):
    while not (folder / "started").exists():
        assert is_alive()
        time.sleep(0.05)


@pytest.fixture(scope="module")
def targets(tmp_path_factory):
    return kills.Range(tmp_path_factory.mktemp("kills"))


@pytest.mark.parametrize(
    "kill",
    [
        ("nothing", "sample", "after the rename"),
        ("nothing", "decompose", "before the record"),
        *random.Random(1).sample(kills.AIMS, 4),
        *kills.random_kills(2, seed=1),
    ],
    ids=str,
)
def test_a_rerun_after_a_kill_gives_the_results_of_an_undisturbed_run(targets, kill):
    targets.kill_and_rerun(*kill)


def test_an_interrupt_does_not_wait_for_the_jobs(tmp_path):
    project = waiting_project(tmp_path)
    process = project.start(
        prepare=partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    )
    wait_until_started(tmp_path, process.is_alive)
    os.kill(process.pid, signal.SIGINT)
    process.join(60)  # The job would never end.
    (tmp_path / "wait").unlink()
    assert process.exitcode == 130
    project.snakemake()  # No lock is left.


@pytest.mark.parametrize("plain", [False, True])
def test_a_live_run_is_respected_and_a_dead_one_is_not(plain, tmp_path):
    project = waiting_project(tmp_path)
    snakemake = [*SNAKEMAKE, "-s", ROOT / "Snakefile", "--configfile", "config.yaml", "-c2"]
    command = snakemake if plain else [*KOOPX, "run", "config.yaml"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as first:
        try:
            wait_until_started(tmp_path, lambda: first.poll() is None)
            assert "Another run is alive" in project.run(succeeds=False)
        finally:
            first.kill()
    (tmp_path / "wait").unlink()
    if plain:
        project.snakemake("--unlock")
        project.snakemake("--rerun-incomplete")
    else:
        project.run()
    np.testing.assert_allclose(project.open().norm_squared, 1 / 3, rtol=1e-3)


BACKENDS = {
    "file": [],
    "db": ["--persistence-backend", "db"],
    "db elsewhere": ["--persistence-backend=db", "--persistence-backend-db-url=sqlite:///my.db"],
}


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_dead_runs_locks_are_cleared_in_every_backend(backend, tmp_path):
    project = waiting_project(tmp_path)
    process = project.start(*BACKENDS[backend])
    wait_until_started(tmp_path, process.is_alive)
    process.kill()
    process.join()
    (tmp_path / "wait").unlink()
    project.run(*BACKENDS[backend])
    np.testing.assert_allclose(project.open().norm_squared, 1 / 3, rtol=1e-3)


@pytest.mark.parametrize("backend", ["file", "db"])
def test_the_locks_of_another_workflow_that_lives_are_respected(backend, tmp_path):
    (tmp_path / "wait").touch()
    (tmp_path / "Snakefile").write_text(
        "rule:\n output: 'out'\n shell: 'touch started out; while [ -e wait ]; do sleep 0.1; done'"
    )
    command = [*SNAKEMAKE, "-c1", *BACKENDS[backend]]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as other:
        try:
            wait_until_started(tmp_path, lambda: other.poll() is None)
            output = Project(tmp_path).run(*BACKENDS[backend], succeeds=False)
        finally:
            (tmp_path / "wait").unlink()
    assert "Another run is alive" in output


def test_one_failing_point_costs_only_itself_and_leaves_nothing_stale(tmp_path):
    project = Project(tmp_path, observables={"g": "x1/(K - 0.3)"})
    project.run()
    output = project.edit(parameters={"K": [0.1, 0.2, 0.3, 0.4]}).run("-c1", succeeds=False)
    assert "'g' is not finite at x1 =" in output
    assert len(project.stores("spectrum")) == 3
    assert project.open().K.values.tolist() == [0.1, 0.2]  # Still right, so still there.
    project.edit(density={"alpha": 0.4}).run(succeeds=False)
    assert not (project.results / "density.zarr").exists()
    assert project.edit(parameters={"K": [0.1, 0.2, 0.4]}).stages_run() == (0, 0, 0, 0)


def test_a_disk_that_fills_up(tmp_path):
    project = Project(tmp_path, n=400)
    output = project.run(
        succeeds=False, prepare=partial(resource.setrlimit, resource.RLIMIT_FSIZE, (10**6, 10**6))
    )
    assert "File too large" in output
    assert not project.stores("samples")
    assert project.stages_run() == (0, 0, 1, 2)


def test_a_failed_write_keeps_what_was_there(tmp_path):
    (tmp_path / "table").write_text("old")
    with pytest.raises(OSError, match="full"), appearing(tmp_path / "table") as draft:
        draft.write_text("half")
        raise OSError(errno.ENOSPC, "full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_damaged_stores_are_named(tmp_path):
    project = Project(tmp_path)
    project.run()
    expected = project.open()

    def flip_a_bit(chunk):
        data = bytearray(chunk.read_bytes())
        data[len(data) // 2] ^= 1
        chunk.write_bytes(data)

    spectrum = project.stores("spectrum")[0]
    shutil.rmtree(project.results / "projections")
    flip_a_bit(spectrum / "projection/c/0/0/0/0")
    assert f"{spectrum.parent.name}/spectrum.zarr is damaged" in project.run(succeeds=False)

    cycles, [samples] = project.stores("cycles")[0], project.stores("samples")
    (cycles / "order/c/0").unlink()
    flip_a_bit(samples / "samples/c/0/0/0")
    shutil.rmtree(project.results / "stages/evaluate")
    output = project.run(succeeds=False)
    for store in (cycles, samples):
        assert f"{store.parent.name}/{store.name} is damaged" in output
        shutil.rmtree(store)
    assert project.stages_run() == (0, 1, 1, 2)
    assert project.open().identical(expected)


def fail_to_flock(code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    fcntl.flock = flock


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_runs_exclude_each_other_without_flock(code, tmp_path):
    project, prepare = waiting_project(tmp_path), partial(fail_to_flock, code)
    first = forked.start(tmp_path, ["run", "config.yaml"], tmp_path / "first.txt", prepare)
    wait_until_started(tmp_path, first.is_alive)
    assert "Another run is alive" in project.run(succeeds=False, prepare=prepare)
    first.kill()
    first.join()
    (tmp_path / "wait").unlink()
    project.run(prepare=prepare)
    np.testing.assert_allclose(project.open().norm_squared, 1 / 3, rtol=1e-3)


def test_recovery_spares_the_drafts_of_jobs_that_live(tmp_path):
    silent, heard = (tmp_path / f".00000000-{k}-{'0' * 12}.koopx-partial" for k in (1, 2))
    for draft_of_another_host in (silent, heard):
        draft_of_another_host.mkdir()
    os.utime(silent, (0, 0))
    with appearing(tmp_path / "stages/sample/point/samples.zarr") as draft:
        (draft / "first").mkdir(parents=True)
        clear_leftovers(tmp_path)
        (draft / "second").mkdir(parents=True)
    assert len(list(tmp_path.glob("stages/sample/point/samples.zarr/*"))) == 2
    assert (silent.exists(), heard.exists()) == (False, True)


def test_a_draft_that_lost_its_start_is_never_published(tmp_path):
    with pytest.raises(KoopxError, match="deleted while"), appearing(tmp_path / "store") as draft:
        (draft / "first").mkdir(parents=True)
        shutil.rmtree(draft.parent)
        (draft / "second").mkdir(parents=True)
    assert not list(tmp_path.iterdir())


def test_a_late_job_does_not_replace_a_store(tmp_path):
    for name in ("current", "late"):
        with appearing(tmp_path / "store") as draft:
            (draft / name).mkdir(parents=True)
    assert [path.name for path in tmp_path.glob("store/*")] == ["current"]

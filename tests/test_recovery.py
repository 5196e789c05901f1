"""Runs that are killed, that fail, or that meet damage."""

import errno
import resource
import shutil
import subprocess
import time

import numpy as np
import pytest
from kills import kill_and_rerun
from project import KOOPX, ROOT, SNAKEMAKE, Project

from koopx._stores.atomic import appearing

WAITING = """
import pathlib, time

def g(x1, x2):
    pathlib.Path("started").touch()
    while pathlib.Path("wait").exists():
        time.sleep(0.05)
    return x1
"""


def test_seeded_kills(tmp_path):
    assert len(list(kill_and_rerun(tmp_path, kills=4, seed=1))) == 4


@pytest.mark.parametrize("plain", [False, True])
def test_a_live_run_is_respected_and_a_dead_one_is_not(plain, tmp_path):
    (tmp_path / "slow.py").write_text(WAITING)
    (tmp_path / "wait").touch()
    project = Project(tmp_path, observables={"g": {"python": "slow.py:g"}})
    snakemake = [*SNAKEMAKE, "-s", ROOT / "Snakefile", "--configfile", "config.yaml", "-c2"]
    command = snakemake if plain else [*KOOPX, "run", "config.yaml"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as first:
        try:
            while not (tmp_path / "started").exists():
                assert first.poll() is None
                time.sleep(0.05)
            assert "Another run is alive" in project.run(succeeds=False)
        finally:
            first.kill()
    (tmp_path / "wait").unlink()
    if plain:
        project.call(*snakemake, "--unlock")
        project.call(*snakemake, "--rerun-incomplete")
    else:
        project.run()
    np.testing.assert_allclose(project.open().norm_squared, 1 / 3, rtol=1e-3)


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
        succeeds=False, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))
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

"""Evaluation on a cluster of worker processes, on loopback."""

import os
import signal

import pytest
import xarray as xr

import koopx
from tests.project import Project

distributed = pytest.importorskip("distributed")

LARGE = {
    "parameters": {"K": 0.3},
    "n": 900,
    "observables": {"g": "exp(2j*pi*x1)", "h": "x2 < 0.5"},
    "projections": {"narrow": {"center": 0, "half_width": 0.02}, "wide": {"interval": [1, 4]}},
}


ORBITS = {
    "parameters": {"K": 0.3},
    "method": "orbits",
    "n": None,
    "orbits": 1000,
    "projection_grid": 8,
    "observables": {"g": "exp(2j*pi*x1)", "h": {"python": "g.py:g"}},
}


class Tally(distributed.WorkerPlugin):
    done = 0

    def transition(self, key, start, finish, **details):
        self.done += start == "executing"


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.plugins["tally"].done).values()


class DieOnce(distributed.WorkerPlugin):
    """Kill the first worker that starts a task."""

    def __init__(self, tombstone):
        self.tombstone = tombstone

    def transition(self, key, start, finish, **details):
        if finish == "executing" and not self.tombstone.exists():
            self.tombstone.touch()
            os.kill(os.getpid(), signal.SIGKILL)


def test_a_cluster_gives_the_local_results_even_if_a_worker_dies(tmp_path):
    local = Project(tmp_path / "local", **LARGE)
    local.run()
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        client.register_plugin(Tally(), name="tally")
        threaded, spread = (Project(tmp_path / name, **ORBITS) for name in ("threads", "workers"))
        for project in (threaded, spread):
            (project.folder / "g.py").write_text("def g(x1, x2):\n    return x1 * x2\n")
        threaded.run()
        spread.run("--config", f"scheduler={cluster.scheduler_address}")
        assert all(
            threaded.open(s).identical(spread.open(s))
            for s in ("density.zarr", "projections/n8.zarr")
        )
        assert min(tasks_done(client)) > 0
        assert sum(tasks_done(client)) >= 8

        before = sum(tasks_done(client))
        sweep = {"n": 50, "parameters": {"K": [0.1, 0.2, 0.3]}, "alpha": 1}
        lazy = koopx.spectrum("standard", lambda x1, x2: x1 * x2, **sweep, lazy=True)
        assert sum(tasks_done(client)) == before
        xr.testing.assert_allclose(lazy.compute(), koopx.spectrum("standard", "x1*x2", **sweep))
        assert sum(tasks_done(client)) >= before + 3

        for fate in ("healthy", "one dies"):
            if fate == "one dies":
                client.register_plugin(DieOnce(tmp_path / "tombstone"))
            remote = Project(tmp_path / fate, **LARGE)
            remote.run("--config", f"scheduler={cluster.scheduler_address}")
            for store in ("density.zarr", "projections/n900.zarr"):
                xr.testing.assert_allclose(
                    remote.open(store), local.open(store), atol=1e-12, rtol=0
                )
    assert (tmp_path / "tombstone").exists()


def test_lazy_results_on_a_cluster_with_one_thread():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    orbits = {"method": "orbits", "orbits": 64, "alpha": 1}
    with (
        distributed.LocalCluster(n_workers=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        for size in (orbits, {"n": 31, "alpha": 2}):
            eager = koopx.spectrum("cat", "x1", **size)
            for scheduler in (client, cluster.scheduler_address):
                lazy = koopx.spectrum("cat", "x1", **size, lazy=True, scheduler=scheduler)
                xr.testing.assert_allclose(client.compute(lazy).result(timeout=120), eager)
                xr.testing.assert_allclose(lazy.compute(scheduler="threads"), eager)
        with pytest.warns(koopx.ResonanceWarning, match="n=16: At n = 16"):
            koopx.spectrum("cat", "cos(2*pi*x1)", 16, lazy=True).compute()

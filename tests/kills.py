"""Kill a sweep, and check that each rerun ends as an undisturbed run does.

The first kills aim at each boundary of each rule, and the rest strike at random moments.

python -m tests.kills [KILLS] [SEED]
"""

import os
import random
import shutil
import signal
import sys
import tempfile
import time
from functools import partial
from itertools import product
from pathlib import Path

from tests.project import Project

SWEEP = {"parameters": {"K": [0.1, 0.2]}, "n": [30, 400]}
EARLIER = {"parameters": {"K": [0.1, 0.4]}, "n": [30, 20]}
FIGURES = {"parameters": {"K": 0.1}, "n": 30, "projections": {}, "figures": True}
OUTPUTS = {
    "discretize": "permutation.zarr",
    "decompose": "cycles.zarr",
    "sample": "samples.zarr",
    "evaluate": "spectrum.zarr",
    "gather_density": "density.zarr",
    "gather_projections": "n400.zarr",
    "figures": "figures",
    "manifest": "manifest.json",
}
MOMENTS = ("before the rename", "after the rename", "before the record", "after the record")
#: What the folder holds at first, and the options of the run that is killed.
HISTORIES = {"nothing": (), "an earlier config": (), "these results": ("--forceall",)}
AIMS = list(product(HISTORIES, OUTPUTS, MOMENTS))


def aim(rule, moment):
    """Make this process kill itself at a boundary."""
    from snakemake.persistence import PersistenceBase

    replace, finished = Path.replace, PersistenceBase.finished

    def strike(now, hit):
        if hit and now == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    def watched_replace(draft, path):
        strike("before the rename", Path(path).name == OUTPUTS[rule])
        replace(draft, path)
        if moment == "after the rename" and Path(path).name == OUTPUTS[rule]:
            time.sleep(0.02)  # Snakemake marks a job as started only after starting it.
            strike(moment, True)

    async def watched_record(persistence, job):
        strike("before the record", job.rule.name == rule)
        await finished(persistence, job)
        strike("after the record", job.rule.name == rule)

    Path.replace, PersistenceBase.finished = watched_replace, watched_record


class Range:
    def __init__(self, folder):
        self.folder, self.finished = folder, {}

    def undisturbed(self, changes):
        """Return a finished project, its arrays, and how long it took."""
        if (key := repr(changes)) not in self.finished:
            project, began = Project(self.folder / str(len(self.finished)), **changes), time.time()
            project.run()
            self.finished[key] = project, time.time() - began, project.arrays()
        return self.finished[key]

    def kill_and_rerun(self, history, rule=None, moment=None):
        """Without a rule, the moment is a share of the run's duration."""
        changes = FIGURES if rule == "figures" else SWEEP
        model, duration, expected = self.undisturbed(changes)
        if history != "nothing":
            past = model if history == "these results" else self.undisturbed(EARLIER)[0]
            shutil.copytree(past.folder, self.folder / "killed")
        project = Project(self.folder / "killed", **changes)
        process = project.start(*HISTORIES[history], prepare=rule and partial(aim, rule, moment))
        process.join(120 if rule else moment * duration)
        assert not rule or process.exitcode == -signal.SIGKILL, "The aim was missed."
        process.kill()
        process.join()

        for path in project.results.glob("stages/*/*/*.zarr"):
            if (name := path.relative_to(project.results)) in expected:
                assert project.open(name).identical(expected[name]), f"{name} is partial"
        project.run()
        found = project.arrays()
        for path, store in expected.items():
            assert found[path].identical(store), f"{path} differs"
        assert all(path.parts[0] == "stages" for path in found.keys() - expected.keys())
        assert _pictures(project) == _pictures(model)
        assert len(list(project.results.glob("stages/manifest/*"))) == 1
        assert not list(project.results.rglob("*.koopx-partial"))
        shutil.rmtree(project.folder)


def _pictures(project):
    return {path.name: path.read_bytes() for path in project.results.glob("figures/*.png")}


def random_kills(count, seed):
    generator = random.Random(seed)
    return [(generator.choice(list(HISTORIES)), None, generator.random()) for _ in range(count)]


if __name__ == "__main__":
    count, seed = map(int, [*sys.argv[1:], *["200", "0"][len(sys.argv) - 1 :]])
    from tests import kills  # The child has to find `aim` under this name.

    with tempfile.TemporaryDirectory() as scratch:
        targets = kills.Range(Path(scratch))
        for number, kill in enumerate([*AIMS, *random_kills(count, seed)][:count], 1):
            print(number, *kill, sep=", ", end=": ", flush=True)
            targets.kill_and_rerun(*kill)
            print("the rerun is identical.")

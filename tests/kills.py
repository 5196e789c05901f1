"""Kill a sweep at random moments, and check that each rerun ends as an undisturbed run does.

python tests/kills.py [KILLS] [SEED]
"""

import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from project import KOOPX, Project

SWEEP = {"parameters": {"K": [0.1, 0.2, 0.3]}, "n": [200, 800]}
EARLIER = {"parameters": {"K": [0.1, 0.4]}, "n": [200, 300]}


def kill_and_rerun(folder, kills, seed):
    """Yield the moment of each kill and the number of stores that were whole by then."""
    earlier = Project(folder / "earlier", **EARLIER)
    earlier.run()
    undisturbed = Project(folder / "undisturbed", **SWEEP)
    began = time.monotonic()
    undisturbed.run()
    duration, expected = time.monotonic() - began, undisturbed.arrays()

    generator = random.Random(seed)
    for kill in range(kills):
        if kill % 2:  # Every other run also has to replace the results of an earlier config.
            shutil.copytree(earlier.folder, folder / "killed")
        project = Project(folder / "killed", **SWEEP)
        moment = generator.uniform(0.2, 1) * duration  # Before that, Python is still starting.
        with subprocess.Popen(
            [*KOOPX, "run", "config.yaml"], cwd=project.folder, stderr=subprocess.DEVNULL
        ) as process:
            time.sleep(moment)
            process.kill()
        survivors = project.arrays()
        for path, store in survivors.items():
            if path.parts[0] == "stages" and path in expected:
                assert store.identical(expected[path]), f"{path} is partial after {moment:.2f} s"
        project.run()
        found = project.arrays()
        for path, store in expected.items():
            assert found[path].identical(store), f"{path} differs after a kill at {moment:.2f} s"
        assert all(path.parts[0] == "stages" for path in found.keys() - expected.keys())
        assert not list(project.results.rglob("*.koopx-partial"))
        shutil.rmtree(project.folder)
        yield moment, len(survivors)


if __name__ == "__main__":
    count, seed = map(int, [*sys.argv[1:], *["50", "0"][len(sys.argv) - 1 :]])
    with tempfile.TemporaryDirectory() as scratch:
        for moment, stores in kill_and_rerun(Path(scratch), count, seed):
            print(
                f"Killed at {moment:.2f} s with {stores} stores; the rerun is identical.",
                flush=True,
            )

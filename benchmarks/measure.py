"""Clocks and gauges."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import yaml

CHIRIKOV = "exp(4j*pi*x1) + exp(3j*pi*x1) + 0.01*exp(2j*pi*x2)"
PYTHON = [sys.executable, "-m"]
#: A process inherits its parent's peak of memory, so a small one stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Row(NamedTuple):
    benchmark: str
    measured: str
    result: str


class Usage(NamedTuple):
    seconds: float
    memory: int
    disk: int


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def side_by_side(*actions: Callable[[], object], rounds: int = 5) -> list[float]:
    """Return median times over alternating rounds, after one round that warms the caches."""
    times = [[seconds(action) for action in actions] for _ in range(rounds + 1)][1:]
    return [statistics.median(column) for column in zip(*times, strict=True)]


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder beside the results, since the system's temporary one may live in memory."""
    with TemporaryDirectory(dir=Path(__file__).parents[1] / "results") as folder:
        yield Path(folder)


def command(words: Sequence[Any], folder: Path) -> Usage:
    """Run to the end, and return wall time, peak resident memory, and the folder's size."""
    with (folder / "output.log").open("w") as log:
        launch = [sys.executable, "-S", "-c", _LAUNCHER, *words]
        done = subprocess.run(launch, cwd=folder, stdout=subprocess.PIPE, stderr=log)
    if done.returncode:
        raise RuntimeError((folder / "output.log").read_text())
    elapsed, peak = map(float, done.stdout.split())
    sizes = {(info := file.stat()).st_ino: info.st_size for file in folder.rglob("*")}
    return Usage(
        elapsed, int(peak) * (1 if sys.platform == "darwin" else 1024), sum(sizes.values())
    )


def run_experiment(**settings: Any) -> Usage:
    """Run the whole workflow for one density, and delete its stores."""
    experiment = {"name": "benchmark", "map": "standard", "parameters": {"K": 0.15}}
    experiment |= {"observables": {"g": CHIRIKOV}, "figures": False} | settings
    with scratch() as folder:
        (folder / "config.yaml").write_text(yaml.safe_dump({"experiments": [experiment]}))
        return command([*PYTHON, "koopx", "run", "config.yaml"], folder)

"""The whole command against the plain script, and the forecast against the facts."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from dask.utils import parse_bytes

from benchmarks.measure import PYTHON, Row, command, scratch

HERE = Path(__file__).parent
SNAKEMAKE = [*PYTHON, "snakemake", "-c2"]
SWEEP = [*SNAKEMAKE, "-s", HERE.parent / "Snakefile", "--configfile", HERE / "sweep.yaml"]
ROUNDS = 3


def rows() -> Iterator[Row]:
    rounds = []
    for _ in range(ROUNDS + 1):
        with scratch() as folder:
            plain = command([sys.executable, HERE / "baseline.py", "out.zarr"], folder)
        with scratch() as folder:
            command([*PYTHON, "koopx", "check", HERE / "sweep.yaml", "-c2"], folder)
            forecast = (folder / "output.log").read_text()
            first, again = command(SWEEP, folder), command(SWEEP, folder)
            (folder / "Snakefile").touch()
            rounds.append(
                [run.seconds for run in (plain, first, again, command(SNAKEMAKE, folder))]
            )
    theirs, ours, idle, empty = map(median, zip(*rounds[1:], strict=True))
    yield Row(
        "sweep", f"{ours:.1f} s; plain script {theirs:.1f} s", f"{ours / theirs:.2f} of the time"
    )
    yield Row(
        "sweep, nothing to do",
        f"{idle:.2f} s; empty Snakefile {empty:.2f} s",
        f"{idle / empty:.2f}×",
    )
    for label, used in {"Peak memory": first.memory, "Disk": first.disk}.items():
        expected = parse_bytes(re.findall(rf"{label}: ([\d.]+ \w+)", forecast)[0])
        measured = f"{expected / 1e6:.0f} MB; used {used / 1e6:.0f} MB"
        yield Row(f"`koopx check`, {label.lower()}", measured, f"{expected / used - 1:+.0%}")

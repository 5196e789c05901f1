"""A user's folder, in which the real commands run."""

import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import xarray as xr
import yaml

from tests import forked

ROOT = Path(__file__).parents[1]
STAGES = ("discretize", "decompose", "sample", "evaluate")
KOOPX = [sys.executable, "-m", "koopx"]
SNAKEMAKE = [sys.executable, "-m", "snakemake"]


def small_experiment(**changes):
    return {
        "name": "study",
        "map": "standard",
        "parameters": {"K": [0.1, 0.2]},
        "n": 24,
        "observables": {"g": "exp(2j*pi*x1)"},
        "density": {"alpha": 0.5},
        "projections": {"slow": {"interval": [-0.5, 0.5]}},
        "figures": False,
    } | changes


class Project:
    def __init__(self, folder, **changes):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.results = self.folder / "results/study"
        self.experiment = small_experiment()
        self.edit(**changes)

    def edit(self, **changes):
        self.experiment |= changes
        text = yaml.safe_dump(
            {"experiments": [self.experiment]}, allow_unicode=True, sort_keys=False
        )
        (self.folder / "config.yaml").write_text(text, encoding="utf-8")
        return self

    def call(self, *command, succeeds=True, **options):
        done = subprocess.run(
            command,
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            timeout=600,
            **options,
        )
        assert (done.returncode == 0) == succeeds, done.stdout
        return done.stdout

    def fork(self, command, *words, succeeds=True, prepare=None):
        process = forked.start(self.folder, words, self.folder / "output.txt", prepare, command)
        process.join(600)
        output = (self.folder / "output.txt").read_text(encoding="utf-8")
        assert (process.exitcode == 0) == succeeds, output
        return output

    def koopx(self, *words, **options):
        return self.fork("koopx", *words, **options)

    def run(self, *arguments, **options):
        return self.koopx("run", "config.yaml", *arguments, **options)

    def start(self, *arguments, prepare=None):
        words = ["run", "config.yaml", *arguments]
        return forked.start(self.folder, words, self.folder / "output.txt", prepare)

    def snakemake(self, *arguments, **options):
        words = ["-s", ROOT / "Snakefile", "-c2", *arguments, "--configfile", "config.yaml"]
        if "env" in options:  # Only a new interpreter reads its locale.
            return self.call(*SNAKEMAKE, *words, **options)
        return self.fork("snakemake", *words, **options)

    def stages_run(self, *arguments):
        """Run, and return the number of jobs of each stage."""
        output = self.run("--verbose", *arguments)
        counts = Counter(re.findall(r"Finished jobid: \d+ \(Rule: (\w+)\)", output))
        return tuple(counts[stage] for stage in STAGES)

    def open(self, store="density.zarr"):
        dataset = xr.open_zarr(os.path.normpath(self.results / store)).load()
        # Older releases of xarray cannot compare NumPy's own strings.
        texts = {name: v.astype(object) for name, v in dataset.items() if v.dtype.kind == "T"}
        return dataset.assign(texts)

    def stores(self, name):
        return sorted(self.results.glob(f"stages/**/{name}.zarr"))

    def arrays(self):
        """Return the contents of every store, by its path."""
        paths = [path.relative_to(self.results) for path in self.results.rglob("*.zarr")]
        return {path: self.open(path) for path in sorted(paths)}

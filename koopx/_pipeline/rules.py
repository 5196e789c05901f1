"""All that the Snakefile asks of Python. Parsing it loads neither xarray nor the kernels."""

import atexit
import gc
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from math import ceil
from pathlib import Path
from types import ModuleType
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from koopx._config.loading import load_config
from koopx._errors import KoopxError
from koopx._figures.catalog import captions_for_report
from koopx._model.footprint import INTERPRETER
from koopx._pipeline import housekeeping, locks, needs, preflight
from koopx._pipeline.journal import Journal
from koopx._pipeline.plan import ExperimentPlan, Job, Plan
from koopx._pipeline.summary import announce_results
from koopx._stores import layout
from koopx._stores.atomic import clear_leftovers

#: Names a config file that koopx reads itself, where Snakemake could not or does not.
CONFIG_KEY = "koopx_config"
DEFAULT_CONFIG = Path("config/config.yaml")

_importing = threading.Lock()


class Rules:
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.workflow = workflow
        with _without_traceback():
            self.plan = Plan(load_config(*_config_sources(workflow, config)))
            for experiment in self.plan:
                housekeeping.require_readable(experiment)

    # Paths

    def path(self, name: str) -> str:
        return f"{self.plan.results}/{{experiment}}/{name}"

    def store(self, stage: str) -> str:
        return self.path(layout.stage_path(stage, "{point}"))

    def log(self, name: str) -> str:
        return self.path(f"logs/{name}.log")

    @property
    def targets(self) -> list[str]:
        return [str(path) for experiment in self.plan for path in experiment.targets]

    def inputs(self, stage: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [str(job.path) for job in self._job(stage, wildcards).inputs]

    def manifest(self, wildcards: Any) -> str:
        return str(self._experiment(wildcards).manifest.path)

    def spectra(self, wildcards: Any) -> list[str]:
        plan = self._experiment(wildcards)
        jobs = plan.spectra_at(int(wildcards.n)) if wildcards.get("n") else plan.spectra
        return [str(job.path) for job in jobs]

    def gathered_stores(self, wildcards: Any) -> list[str]:
        return [
            str(path) for path in self._experiment(wildcards).gathered if path.suffix == ".zarr"
        ]

    def captions(self, wildcards: Any) -> dict[str, str]:
        return captions_for_report(self._experiment(wildcards).settings)

    # Resources. Each attempt on a cluster asks for more.

    def threads(self, stage: str) -> Callable[[Any], int]:
        return lambda wildcards: needs.threads(self._job(stage, wildcards))

    def mem_mb(self, stage: str) -> Callable[..., int]:
        def megabytes(wildcards: Any, threads: int, attempt: int) -> int:
            needed = INTERPRETER + needs.memory(self._job(stage, wildcards), threads)
            return ceil(1.2 * needed / 1e6) * attempt

        return megabytes

    def runtime(self, stage: str) -> Callable[..., int]:
        return lambda wildcards, attempt: needs.minutes(self._job(stage, wildcards)) * attempt

    def gather_mem_mb(self, wildcards: Any, attempt: int) -> int:
        plan = self._experiment(wildcards)
        values = (
            len(plan.spectra) * len(plan.settings.observables) * plan.settings.density.point_count
        )
        return (1000 + 64 * values // 10**6) * attempt

    def gather_runtime(self, wildcards: Any, attempt: int) -> int:
        return (15 + sum(map(needs.disk, self._experiment(wildcards).spectra)) // 10**9) * attempt

    # Actions

    def start(self) -> None:
        workflow = self.workflow
        with _without_traceback():
            locks.hold(Path(".snakemake"))
            for experiment in self.plan:
                locks.hold(experiment.folder)
                clear_leftovers(experiment.folder)
            if workflow.local_exec:
                needs.require_memory(self.plan, workflow.cores, needs.machine_memory())
            needs.require_disk(self.plan)
            preflight.try_inputs(self.plan)
        for experiment in self.plan:
            housekeeping.retire_outdated(experiment)
        _tune_scheduler(workflow)
        if workflow.local_exec:
            _load_libraries()

    def finish(self) -> None:
        announce_results(self.plan)
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # The scheduler's would delay the exit.
                thread.cancel()

    def run_stage(self, stage: str, wildcards: Any, threads: int, log: Any) -> None:
        job = self._job(stage, wildcards)
        with Journal(f"{stage} {wildcards.experiment} {job.label}", Path(log[0])) as journal:
            getattr(_module("_pipeline.stages"), stage)(job, threads, journal)

    def write_manifest(self, wildcards: Any, log: Any) -> None:
        with self._journal("manifest", wildcards, log) as plan:
            housekeeping.write_manifest(plan)

    def gather_density(self, wildcards: Any, log: Any) -> None:
        with self._journal("gather", wildcards, log) as plan:
            _module("_pipeline.gather").gather_density(plan)

    def gather_projections(self, wildcards: Any, threads: int, log: Any) -> None:
        with self._journal("gather", wildcards, log) as plan:
            _module("_pipeline.gather").gather_projections(plan, int(wildcards.n), threads)

    def draw_figures(self, wildcards: Any, log: Any) -> None:
        with self._journal("draw", wildcards, log) as plan:
            _module("_figures.sheets").draw_all(plan.settings, plan.folder)

    @contextmanager
    def _journal(self, verb: str, wildcards: Any, log: Any) -> Iterator[ExperimentPlan]:
        with Journal(f"{verb} {wildcards.experiment}", Path(log[0])):
            yield self._experiment(wildcards)

    def _experiment(self, wildcards: Any) -> ExperimentPlan:
        return _planned(self.plan.experiments, wildcards.experiment)

    def _job(self, stage: str, wildcards: Any) -> Job:
        return _planned(self._experiment(wildcards).jobs, (stage, wildcards.point))


def _planned(known: Mapping[Any, Any], key: Any) -> Any:
    if key not in known:
        raise KoopxError(
            f"The config does not ask for {key}. If it or a file that it names was edited during "
            "the run, run again."
        )
    return known[key]


def _config_sources(workflow: Any, config: Mapping[str, Any]) -> tuple[list[Path], dict[str, Any]]:
    """Find the files again, because Snakemake's reading hides repeated keys and retypes values."""
    if workflow.modifier.skip_configfile:  # A module that was given its config.
        files, overrides = [], dict(config)
    else:
        given = workflow.config_settings
        files, overrides = list(given.configfiles), dict(given.config)
    if named := str(overrides.pop(CONFIG_KEY, "")):
        is_uri = named.startswith("file:")
        files.insert(0, Path(url2pathname(urlparse(named).path) if is_uri else named))
    if not files and "experiments" not in overrides:
        files = [DEFAULT_CONFIG]
    return files, overrides


def _tune_scheduler(workflow: Any) -> None:
    """Set what a default profile would, which only a folder beside the root Snakefile could hold.

    These are Snakemake's internals. Check them when its pinned version changes.
    """
    scheduler = workflow.scheduler
    scheduler.keepgoing = True  # One failing point must not cost the others their results.
    if workflow.local_exec:
        # A process for each job, or a solver for each choice of jobs, costs more than most jobs.
        scheduler._executor.use_threads = True
        scheduler._job_selector = scheduler.job_selector_greedy
        if "mem_mb" not in scheduler.global_resources:
            budget = ceil(1.2 * needs.machine_memory() / 1e6)
            scheduler.global_resources["mem_mb"] = scheduler.resources["mem_mb"] = budget


def _load_libraries() -> None:
    """Load what the jobs share, and keep the garbage collector off it: that saves over a second."""
    gc.disable()
    _module("_pipeline.stages")
    _module("_pipeline.gather")
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)


def _module(name: str) -> ModuleType:
    with _importing:  # Two threads that import the same libraries can deadlock.
        return import_module(f"koopx.{name}")


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except KoopxError as error:
        sys.exit(f"koopx: {error}")

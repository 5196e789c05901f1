"""All that the Snakefile asks of Python. Parsing it loads neither xarray nor the kernels."""

import atexit
import gc
import os
import signal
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
from koopx._disk.atomic import clear_leftovers, remove
from koopx._errors import KoopxError
from koopx._figures.catalog import captions_for_report
from koopx._machine.imports import importing
from koopx._machine.memory import total_memory
from koopx._machine.progress import last_words
from koopx._stores import layout
from koopx._workflow import freshness, housekeeping, locks, needs, preflight, snakemake_internals
from koopx._workflow.announcement import announce_results
from koopx._workflow.journal import Journal
from koopx._workflow.plan import ExperimentPlan, Job, Plan

#: Names a config file that koopx reads itself, where Snakemake could not or does not.
CONFIG_KEY = "koopx_config"
DEFAULT_CONFIG = Path("config/config.yaml")
INTERRUPTED = "Interrupted. The same command resumes the run."
#: Jobs ask for this much more than their estimates.
_MEMORY_MARGIN = 1.2
_SECONDS_BETWEEN_SWITCHES = 2e-4


class Rules:
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.workflow = workflow
        with _without_traceback():
            self.plan = Plan(load_config(*_config_sources(workflow, config)))
            for experiment in self.plan:
                housekeeping.require_usable(experiment)
            snakemake_internals.before_choosing_jobs(workflow, self._review_earlier_runs)

    # Paths

    def path(self, name: str) -> str:
        return (self.plan.results / "{experiment}" / name).as_posix()

    def store(self, stage: str) -> str:
        return self.path(layout.stage_path(stage, "{point}"))

    def log(self, name: str) -> str:
        return self.path(f"logs/{name}.log")

    @property
    def targets(self) -> list[str]:
        return [path.as_posix() for experiment in self.plan for path in experiment.targets]

    def inputs(self, output: str) -> Callable[[Any], list[str]]:
        """Take an output's pattern."""

        def paths(wildcards: Any) -> list[str]:
            path = Path(output.format(**dict(wildcards.items())))
            recipe = _planned(self._experiment(wildcards).outputs, path)
            return [source.as_posix() for source in recipe.inputs]

        return paths

    def captions(self, wildcards: Any) -> dict[str, str]:
        return captions_for_report(self._experiment(wildcards).settings)

    # Resources. Each attempt on a cluster asks for more.

    def threads(self, stage: str) -> Callable[[Any], int]:
        return lambda wildcards: needs.threads(self._job(stage, wildcards))

    def mem_mb(self, stage: str) -> Callable[..., int]:
        def megabytes(wildcards: Any, threads: int, attempt: int) -> int:
            job = self._job(stage, wildcards)
            needed = needs.interpreter([job]) + needs.memory(job, threads)
            return ceil(_MEMORY_MARGIN * needed / 1e6) * attempt

        return megabytes

    def runtime(self, stage: str) -> Callable[..., int]:
        return lambda wildcards, attempt: needs.minutes(self._job(stage, wildcards)) * attempt

    def gather_mem_mb(self, wildcards: Any, attempt: int) -> int:
        plan = self._experiment(wildcards)
        values = len(plan.spectra) * len(plan.settings.observables) * plan.estimator.request.points
        return (1000 + 64 * values // 10**6) * attempt

    def gather_runtime(self, wildcards: Any, attempt: int) -> int:
        return (15 + sum(map(needs.disk, self._experiment(wildcards).spectra)) // 10**9) * attempt

    # Actions

    def _review_earlier_runs(self) -> None:
        with _without_traceback():
            locks.take_over(self.workflow)
            for plan in self.plan:
                snakemake_internals.assume_times(self.workflow, freshness.times_by_receipts(plan))

    def start(self) -> None:
        with _without_traceback():
            workflow, run = self.workflow, snakemake_internals.kind_of_run(self.workflow)
            if run.only_touches:  # It computes nothing, so nothing may make way.
                return
            locks.hold(Path(".snakemake"))
            for experiment in self.plan:
                locks.hold(experiment.folder)
                clear_leftovers(experiment.folder)
            if run.is_local:
                needs.require_memory(self.plan, workflow.cores, total_memory())
            needs.require_disk(self.plan)
            preflight.try_inputs(self.plan)
            self._make_way(run.is_whole)
            if run.is_local:
                budget = ceil(_MEMORY_MARGIN * total_memory() / 1e6)
                snakemake_internals.limit_memory(workflow, budget)
                _stop_at_once_on_interrupt(workflow)
                _load_libraries()

    def finish(self) -> None:
        snakemake_internals.cancel_reminders()
        with _without_traceback():
            if snakemake_internals.kind_of_run(self.workflow).is_whole:
                freshness.require_current(self.plan)
                announce_results(self.plan)

    def _make_way(self, is_whole_run: bool) -> None:
        # Snakemake would delete a store file by file, and a kill could leave half of it.
        to_make = snakemake_internals.outputs_to_make(self.workflow)
        for experiment in self.plan:
            # Last stages first, or a kill could leave a finished result without its inputs.
            for job in reversed(experiment.jobs.values()):
                if job.path in to_make:
                    remove(job.path)
            if is_whole_run:
                housekeeping.retire_outdated(experiment)

    def run_stage(self, stage: str, wildcards: Any, threads: int, log: Any) -> None:
        job = self._job(stage, wildcards)
        with Journal(f"{stage} {wildcards.experiment} {job.label}", Path(log[0])) as journal:
            _module("_workflow.stages").run(job, threads, journal)

    def write_manifest(self, wildcards: Any, log: Any) -> None:
        with self._journal("manifest", wildcards, log) as plan:
            housekeeping.write_manifest(plan)

    def gather_density(self, wildcards: Any, log: Any) -> None:
        with self._journal("gather", wildcards, log) as plan:
            _module("_workflow.gather").gather_density(plan)

    def gather_projections(self, wildcards: Any, threads: int, log: Any) -> None:
        with self._journal("gather", wildcards, log) as plan:
            _module("_workflow.gather").gather_projections(plan, int(wildcards.n), threads)

    def draw_figures(self, wildcards: Any, log: Any) -> None:
        with self._journal("draw", wildcards, log) as plan:
            sheets = _module("_figures.sheets")
            gc.freeze()  # As for the other libraries.
            sheets.draw_all(plan.settings, freshness.order_for(plan, plan.folder / layout.FIGURES))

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
    files, overrides = snakemake_internals.config_sources(workflow, config)
    if named := str(overrides.pop(CONFIG_KEY, "")):
        is_uri = named.startswith("file:")
        files.insert(0, Path(url2pathname(urlparse(named).path) if is_uri else named))
    if not files and "experiments" not in overrides:
        files = [DEFAULT_CONFIG]
    return files, overrides


def _stop_at_once_on_interrupt(workflow: Any) -> None:
    """Snakemake would wait for every job that is a thread. Stores appear whole, so none need be."""

    def stop(number: int, frame: object) -> None:
        try:
            snakemake_internals.clear_locks(workflow)
        finally:
            last_words(INTERRUPTED)
            os._exit(128 + number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, stop)


def _load_libraries() -> None:
    """Load what the jobs share, before they run side by side."""
    # A job that returns from a kernel waits this long while another runs Python.
    sys.setswitchinterval(_SECONDS_BETWEEN_SWITCHES)
    # Keeping the garbage collector off libraries, while they load and after, saves seconds.
    gc.disable()
    _module("_workflow.stages").warm_up()
    _module("_workflow.gather")
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)


def _module(name: str) -> ModuleType:
    with importing:
        return import_module(f"koopx.{name}")


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except KoopxError as error:
        sys.exit(f"koopx: {error}")

"""All that koopx needs of Snakemake beyond its documented interface.

Where Snakemake has changed, the display falls back on Snakemake's own, and all else is an error.
"""

import io
import logging
import re
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import Any, NamedTuple

import snakemake.cli
from snakemake.utils import available_cpu_count

from koopx._errors import KoopxError

#: Options that make Snakemake do something else than run jobs.
_RUN_NO_JOBS = re.compile(
    r"lint|unlock|archive|containerize|print_compilation|generate_unit_tests|(d3)?dag"
    r"|(rule|file)graph|(detailed_)?summary|(list|delete|cleanup)_.*|conda_(cleanup|create)_envs.*"
    r"|container_cleanup_images"
)
#: Options that ask for something in Snakemake's own output.
_NEED_ITS_OUTPUT = (
    "verbose",
    "debug",
    "debug_dag",
    "printshellcmds",
    "show_failed_logs",
    "report_after_run",
    "immediate_submit",
)
#: Its remarks that explain a wait, or a run without jobs.
WORTH_SAYING = ("Nothing to be done", "Terminating processes", "Will exit after", "Waiting at most")
#: Its errors that add nothing to a list of failures.
THAT_JOBS_FAILED = ("Exiting because a job execution failed", "At least one job did not complete")


@contextmanager
def _needed_to(purpose: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, LookupError, TypeError) as error:
        raise KoopxError(
            f"Cannot {purpose} with Snakemake {snakemake.__version__} ({error}). "
            "Upgrade koopx, or install Snakemake 9.27."
        ) from error


# The command line


class Command:
    """Snakemake's own reading of its options, with those of its profiles."""

    @_needed_to("read the options")
    def __init__(self, snakefile: str, words: Sequence[str]) -> None:
        with _without_remark_on(Path(snakefile).parent / "profiles/default"):
            self._parser, options = snakemake.cli.parse_args(["--snakefile", snakefile, *words])
        self._options = options
        self.config_files = [Path(path).absolute() for path in options.configfile or ()]
        self.overrides = list(options.config or ())
        self.workdir = Path(options.directory or "").absolute()
        self.is_quiet = options.quiet is not None
        self.is_dry = options.dryrun or options.executor == "dryrun"
        self.is_whole = _asks_for_everything(options) and not options.immediate_submit
        self.needs_its_output = any(getattr(options, name) for name in _NEED_ITS_OUTPUT)
        only_reports = (options.report or options.reporter) and not options.report_after_run
        given = (name for name, value in vars(options).items() if value)
        self.runs_jobs = not (
            self.is_dry or only_reports or any(map(_RUN_NO_JOBS.fullmatch, given))
        )

    @_needed_to("start a run")
    def execute(self, overrides: Sequence[str]) -> bool:
        options = self._options
        options.config = list(overrides)
        # Another workflow profile replaces koopx's, but these are what ``koopx run`` promises.
        options.keep_going = options.force_use_threads = True
        options.rerun_incomplete = not options.ignore_incomplete
        if options.cores is None and options.jobs is None:
            options.cores = available_cpu_count()
        return snakemake.cli.args_to_api(options, self._parser)


@_needed_to("read --config")
def parse_overrides(overrides: Sequence[str]) -> dict[str, Any]:
    try:
        return snakemake.cli.parse_config(overrides)
    except ValueError as error:
        raise KoopxError(
            f"{error} --config sets only top-level keys, as in --config results=elsewhere."
        ) from None


def is_main_command(words: Sequence[str]) -> bool:
    """A cluster job is a Snakemake process too, but takes no lock."""
    is_snakemake = any(Path(word).name == "snakemake" for word in words[:3])
    return is_snakemake and "--target-jobs" not in words


def _asks_for_everything(options: Any) -> bool:
    """Take the parsed options, or the settings for the graph of jobs."""
    narrowing = ("until", "omit_from", "batch", "allowed_rules", "target_jobs")
    whole = not options.targets or not {"all", "default"}.isdisjoint(options.targets)
    return whole and not any(getattr(options, name) for name in narrowing)


@contextmanager
def _without_remark_on(profile: Path) -> Iterator[None]:
    """Snakemake names the workflow's own profile as it reads the options, which is no news."""
    try:
        with redirect_stderr(io.StringIO()) as said:
            yield
    finally:
        for line in said.getvalue().splitlines(keepends=True):
            if not line.startswith(f"Using workflow specific profile {profile} "):
                sys.stderr.write(line)


# The workflow


class Run(NamedTuple):
    only_touches: bool
    is_local: bool
    is_whole: bool


@_needed_to("tell what kind of run this is")
def kind_of_run(workflow: Any) -> Run:
    submits_only = workflow.remote_execution_settings.immediate_submit
    is_whole = _asks_for_everything(workflow.dag_settings) and not submits_only
    return Run(workflow.touch, workflow.local_exec, is_whole)


@_needed_to("find the config")
def config_sources(workflow: Any, config: Mapping[str, Any]) -> tuple[list[Path], dict[str, Any]]:
    """Return the files, and the values that override them."""
    if workflow.modifier.skip_configfile:  # A module that was given its config.
        return [], dict(config)
    return list(workflow.config_settings.configfiles), dict(workflow.config_settings.config)


@_needed_to("prepare the choice of jobs")
def before_choosing_jobs(workflow: Any, action: Callable[[], None]) -> None:
    """Act once Snakemake has opened its records, and before it reads file times or locks."""
    prepare = workflow._prepare_dag

    def prepare_and_act(*arguments: Any, **keywords: Any) -> None:
        prepare(*arguments, **keywords)
        action()

    if workflow.is_main_process:  # A cluster's job is told what to run.
        workflow._prepare_dag = prepare_and_act


@_needed_to("mark outdated results")
def assume_times(workflow: Any, times: Mapping[Path, float]) -> None:
    """Fill the cache that Snakemake reads file times from while it chooses the jobs."""
    from snakemake.io import Mtime

    for path, seconds in times.items():
        workflow.iocache.mtime[path.as_posix()] = Mtime(local=seconds)


@_needed_to("list the results to replace")
def outputs_to_make(workflow: Any) -> set[Path]:
    return {Path(file) for job in workflow.dag.needrun_jobs() for file in job.output}


@_needed_to("look for locks")
def has_locks(workflow: Any) -> bool:
    return any(workflow.persistence._read_locks())


@_needed_to("clear locks")
def clear_locks(workflow: Any) -> None:
    workflow.persistence.cleanup_locks()
    (workflow.persistence.path / "locks").mkdir(exist_ok=True)  # It needs this to lock again.


@_needed_to("limit the jobs' memory")
def limit_memory(workflow: Any, megabytes: int) -> None:
    """Keep local jobs within a budget. A profile cannot, as it would limit a cluster's too."""
    scheduler = workflow.scheduler
    if "mem_mb" not in scheduler.global_resources:
        scheduler.resources["mem_mb"] = scheduler.global_resources["mem_mb"] = megabytes


def cancel_reminders() -> None:
    """Python would wait a second for the timers that the scheduler leaves when all is done."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer) and "JobScheduler" in repr(thread.function):
            thread.cancel()


# The log


@contextmanager
def diverting_terminal_log(receive: Callable[[logging.LogRecord], None]) -> Iterator[None]:
    """Take the records that Snakemake would print. Its log file still gets them all.

    They are those of its interface for logger plugins, but a plugin has to be a package of its own.
    A record that ``receive`` cannot read is printed as usual.
    """
    logger = logging.getLogger("snakemake.logging")

    def divert(record: logging.LogRecord) -> bool:
        with suppress(Exception):  # No fault of the display may end a run.
            receive(record)
            return False
        return True

    def attach(record: logging.LogRecord) -> bool:  # Snakemake makes its handlers as it starts.
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler" and divert not in handler.filters:
                handler.filters.insert(0, divert)
        return True

    logger.addFilter(attach)
    try:
        yield
    finally:
        logger.removeFilter(attach)


def failed_jobs(record: Any) -> list[tuple[int, list[str], str | None]]:
    """Return the number, logs and message of the job that failed, or of each in a group."""
    if record.event == "job_error":
        return [(record.jobid, record.log, record.rule_msg)]
    return [
        (job["jobid"], [*job["log"], *record.aux_logs], job["rule_msg"])
        for job in record.job_error_info
    ]

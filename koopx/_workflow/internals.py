"""All that koopx needs of Snakemake beyond its documented interface.

Each is a comfort that no setting offers. Where Snakemake has changed, it is silently skipped.
"""

import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import Any

from koopx._workflow.display import last_words

INTERRUPTED = "Interrupted. The same command resumes the run."

_if_possible = suppress(AttributeError, LookupError, TypeError)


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


@contextmanager
def without_remark_on(profile: Path) -> Iterator[None]:
    """Snakemake names the workflow's own profile as it reads the options, which is no news."""
    try:
        with redirect_stderr(io.StringIO()) as said:
            yield
    finally:
        for line in said.getvalue().splitlines(keepends=True):
            if not line.startswith(f"Using workflow specific profile {profile} "):
                sys.stderr.write(line)


def log_files() -> list[Path]:
    handlers = logging.getLogger("snakemake.logging").handlers
    return [Path(each.baseFilename) for each in handlers if isinstance(each, logging.FileHandler)]


def limit_memory(workflow: Any, megabytes: int) -> None:
    """Keep local jobs within a budget. A profile cannot, as it would limit a cluster's too."""
    with _if_possible:
        scheduler = workflow.scheduler
        if "mem_mb" not in scheduler.global_resources:
            scheduler.resources["mem_mb"] = scheduler.global_resources["mem_mb"] = megabytes


def outputs_to_make(workflow: Any) -> set[Path]:
    with _if_possible:
        return {Path(file) for job in workflow.dag.needrun_jobs() for file in job.output}
    return set()


def stop_at_once_on_interrupt(workflow: Any) -> None:
    """Snakemake would wait for every job that is a thread. Stores appear whole, so none need be."""

    def stop(number: int, frame: object) -> None:
        with _if_possible:
            workflow.persistence.unlock()
        last_words(INTERRUPTED)
        os._exit(128 + number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, stop)


def cancel_timers() -> None:
    """The scheduler leaves one running, which delays the exit by up to a second."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer) and "snakemake" in str(thread.function.__module__):
            thread.cancel()

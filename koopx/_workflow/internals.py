"""All that koopx needs of Snakemake beyond its documented interface.

Each is a comfort that no setting offers. Where Snakemake has changed, it is silently skipped.
"""

import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

_if_possible = suppress(AttributeError, LookupError, TypeError)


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
        os.write(sys.__stderr__.fileno(), b"\nInterrupted. The same command resumes the run.\n")  # type: ignore[union-attr]
        os._exit(128 + number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, stop)


def cancel_timers() -> None:
    """The scheduler leaves one running, which delays the exit by up to a second."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer) and "snakemake" in str(thread.function.__module__):
            thread.cancel()

"""What ``koopx run`` makes of Snakemake's log: progress, each warning once, and the failures."""

import logging
import sys
import threading
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from koopx._machine import progress
from koopx._workflow import failures, snakemake_internals
from koopx._workflow.journal import Journal, cause_of_failure
from koopx._workflow.plan import Plan
from koopx._workflow.time_left import Key, TimeLeft


class Terminal:
    def __init__(self, plan: Plan, quiet: bool) -> None:
        self._plan, self._quiet = plan, quiet or not progress.progress_is_wanted()
        self._time_left = TimeLeft(plan, {})
        self._progress = progress.Progress("", total=1)
        self._keys: dict[int, Key] = {}
        self._logs: dict[Key, Path] = {}
        self._failures: dict[int, failures.Failure] = {}
        #: A job's exception comes just before the record of its failure, from the same thread.
        self._exceptions: dict[int, str] = {}
        self._said: set[str] = set()
        self._lock = threading.Lock()
        self._diversion, self._display = ExitStack(), ExitStack()

    def __enter__(self) -> Self:
        self._diversion.enter_context(snakemake_internals.diverting_terminal_log(self._receive))
        # Python forgets which warnings it has shown whenever a library changes the filters.
        self._diversion.callback(setattr, warnings, "showwarning", warnings.showwarning)
        warnings.showwarning = self._warn
        return self

    def __exit__(self, *_: object) -> None:
        self._diversion.close()
        self._display.close()
        for text in self._exceptions.values():
            self._say(text)
        if failed := self._failures.values():
            left = self._time_left.total - self._time_left.finished - len(failed)
            self._say("\n".join(failures.describe(failed, left)))

    def _receive(self, record: Any) -> None:
        match getattr(record, "event", None):
            case "run_info":
                self._begin(record.stats)
            case "job_info":
                self._start(record)
            case "job_finished":
                self._finish(record.job_id)
            case "progress" if record.done == record.total:
                self._display.close()
                if not self._quiet:
                    taken = progress.duration(time.monotonic() - self._progress.began)
                    self._say(f"Finished {self._time_left.finished} job(s) in {taken}.")
            case "job_error" | "group_error":
                for job in snakemake_internals.failed_jobs(record):
                    self._fail(*job)
            case "error" if record.exception == "RuleException":
                self._say(self._exceptions.pop(record.thread, ""))
                self._exceptions[record.thread] = record.getMessage()
            case _:
                self._pass_on(record)

    def _begin(self, counts: dict[str, int]) -> None:
        self._time_left = TimeLeft(self._plan, counts)
        show = self._display.enter_context
        if self._quiet:
            show(progress.showing(self._update_progress, None))
        elif progress.is_terminal(sys.stderr):
            show(progress.showing(self._update_progress, "bar"))
            show(progress.printing_above_the_bar())
        else:
            self._say(f"Running {self._time_left.total} job(s). --verbose lists them.")
            show(progress.showing(self._update_progress, "lines"))

    def _start(self, record: Any) -> None:
        wildcards = record.wildcards
        place = wildcards.get("point") or wildcards.get("n", "")
        key = record.rule_name, wildcards.get("experiment"), place
        if key not in self._time_left.tasks:  # The rule 'all' does no work.
            return
        if earlier := self._failures.pop(record.jobid, None):
            self._say(f"Trying {earlier.title} again, after: {earlier.cause}")
        with self._lock:
            self._keys[record.jobid], self._logs[key] = key, Path(record.log[0])
            self._time_left.start(key, again=earlier is not None)

    def _finish(self, number: int) -> None:
        with self._lock:
            if number in self._keys:
                self._time_left.finish(self._keys[number])

    def _fail(self, number: int, log_names: list[str], message: str | None) -> None:
        key = self._keys[number]
        exception = self._exceptions.pop(threading.get_ident(), "")
        cause = cause_of_failure(self._logs[key]) or exception or message
        logs = [path.absolute() for path in map(Path, log_names) if path.exists()]
        with self._lock:
            self._time_left.started.pop(key, None)
            self._failures[number] = failures.Failure(
                self._time_left.tasks[key].title,
                (cause or "It ended without a message.").strip(),
                logs,
            )

    def _pass_on(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if self._failures and any(words in text for words in snakemake_internals.THAT_JOBS_FAILED):
            return
        if record.levelno >= logging.WARNING or text.startswith(snakemake_internals.WORTH_SAYING):
            self._say(text)

    def _warn(
        self, message: Any, category: Any, filename: str, lineno: int, *_: Any, **__: Any
    ) -> None:
        self._say(warnings.formatwarning(message, category, filename, lineno).rstrip())

    def _update_progress(self) -> progress.Progress:
        with self._lock:
            time_left = self._time_left
            text = f"{time_left.finished}/{time_left.total} jobs"
            if self._failures:
                text += f", {len(self._failures)} failed"
            if time_left.started:
                first, *others = time_left.started
                journal = Journal.running.get(self._logs[first])
                text += f" | {journal.progress if journal else time_left.tasks[first].title}"
                text += f" (and {len(others)} more)" if others else ""
            self._progress.done, self._progress.seconds_left = time_left.estimate()
            self._progress.description = text
            return self._progress

    def _say(self, text: str) -> None:
        if text and text not in self._said:
            self._said.add(text)
            print(text, file=sys.stderr)

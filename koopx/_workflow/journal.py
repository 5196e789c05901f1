"""A job's log file, and signs of life on the terminal during long work."""

import sys
import threading
import time
import traceback
from pathlib import Path
from types import TracebackType
from typing import ClassVar, Self

from koopx._errors import KoopxError

_SECONDS_BETWEEN_SIGNS = 10
#: The last entry of a failed job starts with this line.
_CAUSE = "failed, because:\n"


class Journal:
    #: The journals of the jobs that are running in this process, by their logs.
    running: ClassVar[dict[Path, "Journal"]] = {}
    #: Whether a display shows them, so that they need not speak for themselves.
    displayed: ClassVar[bool] = False

    def __init__(self, title: str, log: Path) -> None:
        self.title, self.log = title, log
        self.began = time.monotonic()
        self.finished = threading.Event()
        self.doing, self.done, self.total = "", 0, 0

    def __enter__(self) -> Self:
        self.log.write_text(f"{self.title}\n", encoding="utf-8")
        self.running[self.log] = self
        if not self.displayed:
            threading.Thread(target=self._show_signs_of_life, daemon=True).start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.finished.set()
        del self.running[self.log]
        if error is None:
            self.record("finished")
            return
        self.record("".join(traceback.format_exception(error)))
        prefix = "" if isinstance(error, KoopxError) else f"{type(error).__name__}: "
        self.record(f"{_CAUSE}{prefix}{error}")

    @property
    def status(self) -> str:
        doing, done, total = self.doing, self.done, self.total
        share = f", {done / total:.0%}" if total else ""
        return f"{self.title}: {doing}{share}" if doing else self.title

    def step(self, doing: str, total: int = 0) -> None:
        self.doing, self.done, self.total = doing, 0, total
        self.record(doing)

    def advance(self, amount: int) -> None:
        self.done += amount

    def record(self, text: str) -> None:
        with self.log.open("a", encoding="utf-8") as stream:
            print(f"{time.monotonic() - self.began:8.2f} s  {text}", file=stream)

    def _show_signs_of_life(self) -> None:
        while not self.finished.wait(_SECONDS_BETWEEN_SIGNS):
            print(f"{self.status} ({time.monotonic() - self.began:.0f} s)", file=sys.stderr)


def cause_of_failure(log: Path) -> str:
    """Read it from the log, as the job may have run elsewhere. One that was killed leaves none."""
    try:
        text = log.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
    return text.partition(_CAUSE)[2].strip()

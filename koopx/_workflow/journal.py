"""A job's log file, and the step that it is at."""

import time
import traceback
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import ClassVar, Self

from koopx._errors import KoopxError
from koopx._machine.progress import Progress, showing

#: The last entry of a failed job starts with this line.
_CAUSE = "failed, because:\n"


class Journal:
    #: The journals of the jobs that are running in this process, by their logs.
    running: ClassVar[dict[Path, "Journal"]] = {}

    def __init__(self, title: str, log: Path) -> None:
        self.title, self.log = title, log
        self.began = time.monotonic()
        self.progress, self._display = Progress(title), ExitStack()

    def __enter__(self) -> Self:
        self.log.write_text(f"{self.title}\n", encoding="utf-8")
        self.running[self.log] = self
        self._display.enter_context(showing(lambda: self.progress, "lines"))
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._display.close()
        del self.running[self.log]
        if error is None:
            self.record("finished")
            return
        self.record("".join(traceback.format_exception(error)))
        prefix = "" if isinstance(error, KoopxError) else f"{type(error).__name__}: "
        self.record(f"{_CAUSE}{prefix}{error}")

    def step(self, doing: str, total: int = 0) -> Progress:
        self.progress = Progress(f"{self.title}: {doing}", total)
        self.record(doing)
        return self.progress

    def record(self, text: str) -> None:
        with self.log.open("a", encoding="utf-8") as stream:
            print(f"{time.monotonic() - self.began:8.2f} s  {text}", file=stream)


def cause_of_failure(log: Path) -> str:
    """Read it from the log, as the job may have run elsewhere. One that was killed leaves none."""
    try:
        text = log.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
    return text.partition(_CAUSE)[2].strip()

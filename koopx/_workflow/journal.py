"""A job's log file, and signs of life on the terminal during long work."""

import sys
import threading
import time
import traceback
from pathlib import Path
from types import TracebackType
from typing import Self

_SECONDS_BETWEEN_SIGNS = 10


class Journal:
    def __init__(self, title: str, log: Path) -> None:
        self.title, self.log = title, log
        self.began = time.monotonic()
        self.finished = threading.Event()
        self.doing, self.done, self.total = "working", 0, 0

    def __enter__(self) -> Self:
        self.log.write_text(f"{self.title}\n", encoding="utf-8")
        threading.Thread(target=self._show_signs_of_life, daemon=True).start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.finished.set()
        self.record("".join(traceback.format_exception(error)) if error else "finished")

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
            share = f", {self.done / self.total:.0%}" if self.total else ""
            elapsed = time.monotonic() - self.began
            print(f"{self.title}: {self.doing}{share} ({elapsed:.0f} s)", file=sys.stderr)

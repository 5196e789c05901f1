"""How far work has come: a bar in a terminal or a notebook, and a few plain lines in a log."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, Literal

from koopx._machine.compiling import is_compiling, working_time

#: Work that ends sooner is not worth a bar.
_SILENT_SECONDS = 2.0
_SECONDS_BETWEEN_FRAMES = 0.2
#: In a log, each pause is longer than the last: 5 lines in two minutes, and 15 in an hour.
_FIRST_PAUSE, _GROWTH, _LONGEST_PAUSE = 10.0, 1.4, 1800.0
_STDERR = 2

#: The end of each piece of work on show. Only the oldest speaks, which is the outermost.
_shown: list[threading.Event] = []
_drawing = threading.RLock()


class Progress:
    """What a piece of work has done so far. Any thread may report to it."""

    def __init__(self, description: str, total: float | None = None) -> None:
        self.description, self.total, self.done = description, total, 0.0
        self.began, self.began_working = time.monotonic(), working_time()
        #: For work that knows better than its pace so far suggests.
        self.seconds_left: float | None = None
        self._adding = threading.Lock()

    def advance(self, amount: float = 1) -> None:
        with self._adding:
            self.done += amount

    @property
    def share(self) -> float:
        return min(self.done / self.total, 1) if self.total else 0

    def __str__(self) -> str:
        return f"{self.description}, {self.share:.0%}" if self.total else self.description


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Progress]:
    """Show a bar once the block has taken a while. Without a total, show only the time taken."""
    state = Progress(description, total)
    with showing(lambda: state, "bar" if is_terminal(sys.stderr) or _in_notebook() else None):
        yield state


@contextmanager
def showing(read: Callable[[], Progress], style: Literal["bar", "lines"] | None) -> Iterator[None]:
    """Show work in place of all that begins during it. Without a style, show none of it."""
    ended, paint = threading.Event(), _draw_bar if style == "bar" else _write_lines
    painter = threading.Thread(target=paint, args=(read, sys.stderr, ended), daemon=True)
    _shown.append(ended)
    try:
        if style and progress_is_wanted():
            painter.start()
        yield
    finally:
        ended.set()
        _shown.remove(ended)
        if painter.is_alive():
            painter.join()


@contextmanager
def printing_above_the_bar() -> Iterator[None]:
    from tqdm import tqdm
    from tqdm.contrib import DummyTqdmFile

    tqdm.set_lock(_drawing)
    above = DummyTqdmFile(sys.stderr)
    with redirect_stderr(above), redirect_stdout(above if is_terminal(sys.stdout) else sys.stdout):
        yield


def last_words(text: str) -> None:
    """Replace the bar for good. A signal's handler may call this, as it avoids Python's streams."""
    _drawing.acquire(timeout=1)
    os.write(_STDERR, (("\r\x1b[K" if is_terminal(sys.__stderr__) else "") + f"{text}\n").encode())


def progress_is_wanted() -> bool:
    return os.environ.get("KOOPX_PROGRESS") != "0"


def is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty()) and os.environ.get("TERM") != "dumb"
    except (AttributeError, ValueError):  # There is no stream, or it is closed.
        return False


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "ipykernel" in sys.modules else None
    return hasattr(shell, "kernel")


def _draw_bar(read: Callable[[], Progress], stream: Any, ended: threading.Event) -> None:
    if ended.wait(_SILENT_SECONDS) or ended not in _shown[:1]:
        return
    # Text serves notebooks too: a widget needs ipywidgets, and leaves a stub in the saved file.
    from tqdm import tqdm

    fits = is_terminal(stream)
    with tqdm(total=1, file=stream, bar_format="{desc}", leave=False, dynamic_ncols=fits) as bar:
        while not ended.is_set():
            state = read()
            bar.bar_format = "{percentage:3.0f}%|{bar:12}| {desc}" if state.total else "{desc}"
            bar.n = state.share
            bar.set_description_str(_words(state))
            ended.wait(_SECONDS_BETWEEN_FRAMES)


def _write_lines(read: Callable[[], Progress], stream: Any, ended: threading.Event) -> None:
    pause = _FIRST_PAUSE
    while not ended.wait(pause):
        if ended in _shown[:1]:
            state = read()
            print((f"{state.share:.0%} " if state.total else "") + _words(state), file=stream)
        pause = min(pause * _GROWTH, _LONGEST_PAUSE)


def _words(state: Progress) -> str:
    elapsed, share = time.monotonic() - state.began, state.share
    worked = working_time() - state.began_working
    left = f"{duration(state.seconds_left or worked / share - worked)} left, " if share else ""
    left = "compiling (first run only), " if is_compiling() else left
    text = f"after {duration(elapsed)}, {left}{state.description}"
    # Line breaks and escape codes in users' names must not act on the terminal.
    return "".join(letter if letter.isprintable() else " " for letter in text)

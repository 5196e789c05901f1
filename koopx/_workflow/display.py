"""A run's progress on the screen: a bar on a terminal, and a few plain lines in a log."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import NamedTuple

from koopx._machine.progress import is_terminal, one_line

_SECONDS_BETWEEN_FRAMES = 0.2
#: In a log, each pause is longer than the last: 5 lines in two minutes, and 15 in an hour.
_FIRST_PAUSE, _GROWTH, _LONGEST_PAUSE = 10.0, 1.4, 1800.0
_STDERR = 2

_screen = threading.RLock()


class Status(NamedTuple):
    share: float
    #: Unknown until a job has been timed.
    seconds_left: float | None
    jobs: str
    running: list[str]


@contextmanager
def showing(status: Callable[[], Status]) -> Iterator[None]:
    with (_bar if is_terminal(sys.stderr) else _lines)(status):
        yield


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def last_words(text: str) -> None:
    """Replace the bar for good. A signal's handler may call this, as it avoids Python's streams."""
    _screen.acquire(timeout=1)
    os.write(_STDERR, (("\r\x1b[K" if is_terminal(sys.__stderr__) else "") + f"{text}\n").encode())


@contextmanager
def _bar(status: Callable[[], Status]) -> Iterator[None]:
    from tqdm import tqdm
    from tqdm.contrib import DummyTqdmFile

    tqdm.set_lock(_screen)
    layout = "{percentage:3.0f}%|{bar:12}| {desc}"
    with ExitStack() as stack:
        bar = stack.enter_context(tqdm(total=1, bar_format=layout, leave=False, dynamic_ncols=True))

        def draw() -> float:
            now = status()
            bar.n = now.share
            bar.set_description_str(_words(now))
            return _SECONDS_BETWEEN_FRAMES

        # Whatever else is printed, by users' functions too, goes above the bar.
        above = DummyTqdmFile(sys.stderr)
        stack.enter_context(redirect_stderr(above))
        if is_terminal(sys.stdout):
            stack.enter_context(redirect_stdout(above))
        stack.enter_context(_repeating(draw, 0))
        yield


@contextmanager
def _lines(status: Callable[[], Status]) -> Iterator[None]:
    began = time.monotonic()

    def write() -> float:
        now, elapsed = status(), time.monotonic() - began
        print(f"{now.share:.0%} after {duration(elapsed)}, {_words(now)}", file=sys.stderr)
        return min(_FIRST_PAUSE + (_GROWTH - 1) * elapsed, _LONGEST_PAUSE)

    with _repeating(write, _FIRST_PAUSE):
        yield


def _words(status: Status) -> str:
    left = "" if status.seconds_left is None else f"{duration(status.seconds_left)} left, "
    first, *others = status.running or [""]
    more = f" (and {len(others)} more)" if others else ""
    return one_line(f"{left}{status.jobs}{' | ' if first else ''}{first}{more}")


@contextmanager
def _repeating(action: Callable[[], float], pause: float) -> Iterator[None]:
    """Each call of the action returns the pause before the next."""
    ended = threading.Event()

    def repeat(pause: float) -> None:
        while not ended.wait(pause):
            pause = action()

    thread = threading.Thread(target=repeat, args=(pause,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()

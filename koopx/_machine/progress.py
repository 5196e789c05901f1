"""A bar for the long calls of the Python API, in a terminal or a notebook."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

#: A call that ends sooner is not worth a bar.
_SILENT_SECONDS = 2.0
_SECONDS_BETWEEN_FRAMES = 0.2

#: Held by the outermost use. Not a context variable, as a call's threads would not inherit it.
_screen = threading.Lock()


class Progress:
    """What a call has done so far. Any thread may report to it."""

    def __init__(self, description: str, total: float | None) -> None:
        self.description, self.total, self.done = description, total, 0.0
        self._adding = threading.Lock()

    def advance(self, amount: float = 1) -> None:
        with self._adding:
            self.done += amount

    def describe(self, text: str) -> None:
        self.description = text


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Progress]:
    """Show a bar once the block has taken a while. Without a total, show only the time taken."""
    state = Progress(description, total)
    watched = is_terminal(sys.stderr) or _in_notebook()
    if not (watched and progress_is_wanted() and _screen.acquire(blocking=False)):
        yield state
        return
    ended = threading.Event()
    painter = threading.Thread(target=_paint, args=(state, ended), daemon=True)
    try:
        painter.start()
        yield state
    finally:
        ended.set()
        _screen.release()
        painter.join()


def progress_is_wanted() -> bool:
    return os.environ.get("KOOPX_PROGRESS") != "0"


def is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty()) and os.environ.get("TERM") != "dumb"
    except (AttributeError, ValueError):  # There is no stream, or it is closed.
        return False


def one_line(text: str) -> str:
    """Keep line breaks and escape codes in users' names from acting on the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "ipykernel" in sys.modules else None
    return hasattr(shell, "kernel")


def _paint(state: Progress, ended: threading.Event) -> None:
    began = time.monotonic()
    if ended.wait(_SILENT_SECONDS):
        return
    from tqdm import tqdm

    # Text serves notebooks too: a widget needs ipywidgets, and leaves a stub in the saved file.
    layout = "{l_bar}{bar}| {elapsed}, {remaining} left" if state.total else "{desc}: {elapsed}"
    with tqdm(bar_format="{desc}", leave=False, dynamic_ncols=is_terminal(sys.stderr)) as line:
        while not ended.is_set():
            done, elapsed = min(state.done, state.total or 0), time.monotonic() - began
            width, text = line.format_dict["ncols"] or 80, one_line(state.description)
            line.set_description_str(
                tqdm.format_meter(done, state.total, elapsed, width, text, bar_format=layout)
            )
            ended.wait(_SECONDS_BETWEEN_FRAMES)

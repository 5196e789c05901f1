"""The bar of long calls."""

import sys
import threading
import time
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from types import SimpleNamespace

import pytest

from koopx._machine import progress as module
from koopx._machine.progress import progress
from koopx._machine.threads import run_each
from tests.screen import Screen


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("KOOPX_PROGRESS", raising=False)
    monkeypatch.setattr(module, "_SILENT_SECONDS", 0)
    monkeypatch.setattr(module, "_SECONDS_BETWEEN_FRAMES", 0.01)


@contextmanager
def terminal():
    with (
        Screen() as screen,
        Path(screen.name).open("w", encoding="utf-8") as stream,
        redirect_stderr(stream),
    ):
        yield screen


def test_only_the_outermost_bar_shows_and_a_failure_clears_it():
    with terminal() as screen:
        with pytest.raises(KeyError), progress("outer", 4000) as bar, progress("inner", 1):
            run_each(lambda _: [bar.advance(1) for _ in range(500)], range(4), threads=4)
            screen.wait_for("outer:  50%")
            bar.describe("{a}\n100%")
            screen.wait_for(r"\{a\} 100%:  50%.* left")
            raise KeyError
        assert screen.lines() == [] and b"inner" not in screen.received


def test_the_clock_runs_while_nothing_advances():
    with terminal() as screen, progress("waiting"):
        screen.wait_for("waiting: 00:0[1-9]")


def test_nothing_shows_in_a_short_call_in_a_log_or_when_switched_off(monkeypatch):
    def has_a_painter():
        before = set(threading.enumerate())
        with progress("work", 1):
            return bool(set(threading.enumerate()) - before)

    assert not has_a_painter()
    with terminal() as screen:
        monkeypatch.setattr(module, "_SILENT_SECONDS", 60)
        assert has_a_painter()
        assert screen.lines() == [] and not screen.received
        monkeypatch.setenv("KOOPX_PROGRESS", "0")
        assert not has_a_painter()


def test_a_notebook_gets_a_bar(monkeypatch, capsys):
    shell, shown = SimpleNamespace(kernel=None), ""
    monkeypatch.setitem(sys.modules, "ipykernel", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    with progress("work", 4) as bar:
        bar.advance(1)
        for _ in range(3000):
            if "work:  25%" in (shown := shown + capsys.readouterr().err):
                return
            time.sleep(0.01)
    pytest.fail(shown)

"""The bar of long calls, and the lines in a log."""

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
            screen.wait_for(r" 50%\|.* left, outer")
            bar.description = "{a}\n100%"
            screen.wait_for(r" 50%\|.* left, \{a\} 100%")
            raise KeyError
        assert screen.lines() == [] and b"inner" not in screen.received


def test_the_clock_runs_while_nothing_advances():
    with terminal() as screen, progress("waiting"):
        screen.wait_for("after [2-9] s, waiting")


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
            if " 25%|" in (shown := shown + capsys.readouterr().err):
                return
            time.sleep(0.01)
    pytest.fail(shown)


def test_a_day_long_run_logs_a_sign_of_life_now_and_then(capsys, monkeypatch):
    pauses = []

    def wait(pause):
        pauses.append(pause)
        return sum(pauses) > 86_400

    state = module.Progress("a\x1b[2J\nb", total=2)
    state.done, state.seconds_left = 1, 600
    monkeypatch.setattr(module, "_shown", [ended := SimpleNamespace(wait=wait)])
    module._write_lines(lambda: state, sys.stderr, ended)
    lines = capsys.readouterr().err.splitlines()
    assert (pauses[0], max(pauses)) == (10, 1800) and 48 < len(lines) < 70
    assert lines[0].startswith("50% after") and lines[0].endswith("10 min left, a [2J b")

"""What koopx run prints, in a log and on a terminal."""

import json
import os
import re
import signal
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from koopx._config.loading import load_config
from koopx._machine import progress
from koopx._workflow import rules, time_left
from koopx._workflow.plan import Plan
from tests.project import Project
from tests.screen import Screen, write_to

NOISY = """
import warnings

def g(x1, x2, K):
    with warnings.catch_warnings():
        warnings.warn("mind the gap")
    if K > 1:
        raise ValueError("{too} large, 100%")
    return x1 + 0j
"""
ENDLESS = "import time\n\ndef g(x1, x2):\n    print('from my function')\n    time.sleep(600)"


def user_project(folder, code, **changes):
    (folder / "mine.py").write_text(code)
    return Project(folder, observables={"g": {"python": "mine.py:g"}}, projections={}, **changes)


def lines_without_progress(output):
    return [line for line in output.splitlines() if not re.match(r"\d+% after", line)]


def test_a_log_is_short_and_ends_with_the_worst_errors(tmp_path):
    project = Project(
        tmp_path,
        map="cat",
        parameters={},
        n=[40, 20],
        observables={"g": "exp(2j*pi*x1)", "h": "x2"},
        exact={"g": {"density": "1/(2*pi)"}},
        error_estimate=True,
    )
    output = project.run()
    assert len(lines_without_progress(output)) <= 12
    assert "\r" not in output and "jobid" not in output
    assert str(project.results / "projections/n40.zarr") in output
    for name in ("density_error", "exact_error"):
        [line] = [line for line in output.splitlines() if f"Worst {name}" in line]
        errors = project.open()[name]
        assert f": {errors.max().item():.2g} at" in line
        assert line.endswith(f"{errors.sel(n=40).max().item():.2g} at n = 40")
    [whole_log] = tmp_path.glob(".snakemake/log/*")
    assert "Finished jobid" in whole_log.read_text()

    ending = output[output.index("Results of") :]
    assert project.run().endswith(ending)
    metadata = project.results / "density.zarr/zarr.json"
    earlier = json.loads(metadata.read_bytes())
    del earlier["attributes"]["worst_by_n"]
    metadata.write_text(json.dumps(earlier))
    assert project.run().endswith(ending)


def test_failures_are_grouped_and_warnings_come_once(tmp_path):
    project = user_project(tmp_path, NOISY, parameters={"K": [0.1, 2, 3, 4, 5, 6]})
    output = project.run(succeeds=False)
    assert output.count("UserWarning: mind the gap") == 1
    assert "5 job(s) failed" in output and "K=4_n=24 and 2 more" in output
    assert "Traceback" not in output and "jobid" not in output
    [log] = re.findall("Log: (.*)", output)
    assert output.count("{too} large, 100%") == 1
    assert "Traceback" in Path(log).read_text()

    output = project.edit(parameters={"K": 0.1}).run("--quiet")
    assert output.startswith("Results of study")
    assert f"{project.open().resonance.item():.2g} at n = 24" in output
    assert "error_estimate: true" in output


def test_a_job_that_succeeds_when_retried_is_no_failure(tmp_path):
    code = "import os\n\ndef g(x1, x2):\n    if not os.path.exists('tried'):\n"
    code += "        os.mkdir('tried')\n        raise OSError('hiccup')\n    return x1"
    output = user_project(tmp_path, code, parameters={"K": 0.1}).run("--retries", "1")
    assert "hiccup" in output and "job(s) failed" not in output


@pytest.mark.parametrize(
    ("options", "succeeds", "text"),
    [
        (["--bogus"], False, "unrecognized arguments: --bogus"),
        (["nowhere"], False, "No rule to produce nowhere"),
        (["-n"], True, "rule discretize"),
        (["--executor", "dryrun"], True, "rule discretize"),
        (["--dag"], True, "digraph"),
        (["--summary"], True, "density.zarr"),
    ],
)
def test_snakemake_is_heard(tmp_path, options, succeeds, text):
    assert text in Project(tmp_path).run(*options, succeeds=succeeds)


def on_a_terminal(name):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    write_to(name)


def test_a_terminal_gets_a_bar_that_an_interrupt_clears(tmp_path):
    project = user_project(tmp_path, ENDLESS, parameters={"K": 0.1})
    with Screen() as screen:
        process = project.start("-c2", prepare=partial(on_a_terminal, screen.name))
        try:
            screen.wait_for(r"from my function[\s\S]*%\|.* left, 2/\d jobs \| sample study n=24")
            os.kill(process.pid, signal.SIGINT)
            screen.wait_for("resumes the run.*\n")
        finally:
            process.kill()
        assert screen.lines() == ["from my function", rules.INTERRUPTED]


@pytest.mark.parametrize("slowness", [0.1, 1, 30])
def test_the_time_left_follows_the_cells_and_the_machine(tmp_path, monkeypatch, slowness):
    Project(tmp_path, parameters={"K": 0.1}, n=[8000, 10_000, 40_000])
    clock = SimpleNamespace(now=1.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(time_left, "working_time", lambda: clock.monotonic())
    run = time_left.TimeLeft(Plan(load_config([tmp_path / "config.yaml"])), {"decompose": 3})
    assert run.estimate() == (0, None)
    first = next(key for key in run.tasks if key[0] == "decompose")
    run.start(first, again=False)
    clock.now += 64 * slowness
    run.finish(first)
    assert run.estimate() == pytest.approx((64 / 1764, 1700 * slowness), rel=0.05)


SLOW = "import time\n\ndef g(x1, x2):\n    time.sleep(0.5)\n    return x1"


def be_impatient(wanted):
    progress._FIRST_PAUSE = 0.01
    os.environ["KOOPX_PROGRESS"] = wanted


@pytest.mark.parametrize(
    ("options", "wanted", "speakers"),
    [
        ([], "1", {"run"}),
        (["--verbose"], "1", {"job"}),
        (["--quiet"], "1", set()),
        (["--verbose"], "0", set()),
    ],
)
def test_jobs_speak_for_themselves_only_where_the_run_does_not(tmp_path, options, wanted, speakers):
    project = user_project(tmp_path, SLOW, parameters={"K": 0.1})
    output = project.run(*options, prepare=partial(be_impatient, wanted))
    lines = {"run": r"\d+% after \d+ s, .*\d/\d jobs", "job": r"after \d+ s, sample study n=24"}
    assert {name for name, line in lines.items() if re.search(line, output)} == speakers

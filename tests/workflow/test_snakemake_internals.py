"""Each undocumented part of Snakemake that koopx uses. A failure here means that it has changed."""

import logging
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
import snakemake
import snakemake.cli

from koopx import SNAKEFILE, KoopxError
from koopx._workflow import needs, rules
from koopx._workflow import snakemake_internals as internals
from tests.project import Project

TWO_JOBS = """
from pathlib import Path
from koopx._workflow import snakemake_internals as internals

rule all:
    input: "a.out", "b.out"

rule make:
    input: "source"
    output: "{name}.out"
    log: "{name}.log"
    resources: mem_mb=600
    run:
        assert wildcards.name != "bad"
        Path(output[0]).touch()

"""


@pytest.fixture
def run(tmp_path):
    """Run a small workflow with some more code."""

    def run(code, *options, **expectations):
        (tmp_path / "Snakefile").write_text(TWO_JOBS + code + "\n")
        words = ["-c2", "--force-use-threads", "--scheduler=greedy", *options]
        return Project(tmp_path).fork("snakemake", *words, **expectations)

    (tmp_path / "source").touch()
    return run


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ([], {"runs_jobs", "is_whole"}),
        (["-n"], {"is_dry", "is_whole"}),
        (["--report", "a.html"], {"is_whole"}),
        (["--until", "sample", "-q"], {"runs_jobs", "is_quiet"}),
        (["--immediate-submit"], {"runs_jobs", "needs_its_output"}),
    ],
)
def test_the_options_are_read(words, expected, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    command = internals.Command(SNAKEFILE, words)
    assert {name for name, value in vars(command).items() if value is True} == expected
    assert not capsys.readouterr().err


def test_the_options_have_their_names():
    names = vars(snakemake.cli.parse_args([])[1])
    assert {"keep_going", "force_use_threads", "rerun_incomplete", "target_jobs"} <= names.keys()
    for pattern in re.split(r"\|(?![^(]*\))", internals._RUN_NO_JOBS.pattern):
        assert any(re.fullmatch(pattern, name) for name in names), pattern


def test_overrides_are_parsed():
    assert internals.parse_overrides(["ab=1"]) == {"ab": 1}
    with pytest.raises(KoopxError, match="only top-level keys"):
        internals.parse_overrides(["a.b=1"])


@pytest.mark.parametrize("remark", [*internals.WORTH_SAYING, *internals.THAT_JOBS_FAILED])
def test_the_remarks_have_their_words(remark):
    files = Path(snakemake.__file__).parent.rglob("*.py")
    assert any(remark.encode() in file.read_bytes() for file in files)


def test_the_config_has_its_sources(run, tmp_path):
    code = "print(internals.config_sources(workflow, config))"
    output = run(code, "-n", "--configfile", "config.yaml", "--config", "ab=1")
    assert repr(([tmp_path / "config.yaml"], {"ab": 1})) in output


@pytest.mark.parametrize(
    ("options", "kind", "outputs"),
    [([], (False, True, True), "ab"), (["--touch", "b.out"], (True, True, False), "b")],
)
def test_the_kind_of_run_and_its_outputs_are_known(run, options, kind, outputs):
    code = "onstart:\n    print(internals.kind_of_run(workflow))\n"
    code += "    print(sorted(path.stem for path in internals.outputs_to_make(workflow)))"
    assert f"{internals.Run(*kind)}\n{list(outputs)}" in run(code, *options)


def test_assumed_times_choose_the_jobs(run, tmp_path):
    for name in ("a.out", "b.out"):
        (tmp_path / name).touch()
    code = "times = {Path('source'): 20, Path('a.out'): 10, Path('b.out'): 20}\n"
    code += "act = lambda: internals.assume_times(workflow, times)\n"
    code += "internals.before_choosing_jobs(workflow, act)"
    assert re.findall("output: (.*)", run(code, "-n")) == ["a.out"]


@pytest.mark.parametrize("backend", ["file", "db"])
def test_locks_are_found_and_cleared(run, backend):
    code = "onstart:\n    before = internals.has_locks(workflow)\n"
    code += "    internals.clear_locks(workflow)\n"
    code += "    print('locks:', before, internals.has_locks(workflow))"
    assert "locks: True False" in run(code, "--persistence-backend", backend)


@pytest.mark.parametrize(
    ("budget", "options", "at_once"),
    [(1000, [], 1), (1200, [], 2), (1000, ["--resources", "mem_mb=1200"], 2)],
)
def test_the_memory_limit_keeps_jobs_apart_unless_the_user_sets_one(run, budget, options, at_once):
    output = run(f"onstart:\n    internals.limit_memory(workflow, {budget})", *options)
    assert max(map(int, re.findall(r"Execute (\d+) jobs", output))) == at_once


def have_ten_megabytes():
    rules.total_memory = lambda: 10**7
    needs.require_memory = lambda *arguments: None


def test_a_local_run_gets_the_machines_memory_as_its_limit(tmp_path):
    assert "only mem_mb=12 " in Project(tmp_path).run(succeeds=False, prepare=have_ten_megabytes)


LISTENING = """
def receive(record):
    if record.event == "job_error":
        print("failed:", internals.failed_jobs(record))
    elif record.event == "error" and record.exception == "RuleException":
        print("a job raised")

diversion = internals.diverting_terminal_log(receive)
diversion.__enter__()
"""


def test_the_log_is_diverted_and_tells_of_failures(run):
    output = run(LISTENING, "bad.out", succeeds=False)
    assert "a job raised\nfailed: [(0, ['bad.log'], None)]" in output
    assert "Error in rule" not in output


def test_a_record_that_cannot_be_read_is_printed_as_usual(monkeypatch):
    logger, handler, printed = logging.getLogger("snakemake.logging"), logging.Handler(), []
    handler.name, handler.emit = "DefaultStreamHandler", lambda record: printed.append(record.msg)
    monkeypatch.setattr(logger, "handlers", [handler])
    with internals.diverting_terminal_log(lambda record: record.known):
        logger.error("taken", extra={"known": True})
        logger.error("changed")
    assert printed == ["changed"]


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (internals.kind_of_run, []),
        (internals.config_sources, [{}]),
        (internals.before_choosing_jobs, [print]),
        (internals.assume_times, [{Path("a"): 1}]),
        (internals.outputs_to_make, []),
        (internals.has_locks, []),
        (internals.clear_locks, []),
        (internals.limit_memory, [1000]),
    ],
)
def test_a_snakemake_with_other_internals_is_refused(function, arguments):
    with pytest.raises(KoopxError, match=r"Cannot .* with Snakemake .* Upgrade koopx"):
        function(SimpleNamespace(), *arguments)


AT_THE_END = """
import threading

onsuccess:
    (own := threading.Timer(60, print)).start()
    internals.cancel_reminders()
    timers = [each for each in threading.enumerate() if isinstance(each, threading.Timer)]
    assert not [each for each in timers if each is not own and not each.finished.is_set()]
    assert not own.finished.is_set()
    own.cancel()
"""


def test_no_timer_of_the_scheduler_outlasts_a_run(run, tmp_path):
    run(AT_THE_END, "--max-jobs-per-timespan=100/30s")
    assert (tmp_path / "b.out").exists()

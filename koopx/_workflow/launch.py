"""Starting Snakemake on the packaged workflow, with its own reading of its own options."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import snakemake.cli
from snakemake.utils import available_cpu_count

from koopx._config.loading import load_config
from koopx._errors import KoopxError
from koopx._resources import SNAKEFILE
from koopx._workflow import freshness, internals, locks
from koopx._workflow.announcement import announce_results
from koopx._workflow.plan import Plan
from koopx._workflow.rules import CONFIG_KEY, asks_for_everything
from koopx._workflow.terminal import Terminal

#: Options that are followed by a YAML file of their own.
_TAKE_A_FILE = (
    "--configfile",
    "--configfiles",
    "--profile",
    "--workflow-profile",
    "--report-metadata",
)
#: Options that make Snakemake do something else than run jobs.
_RUN_NO_JOBS = re.compile(
    r"dryrun|lint|unlock|archive|containerize|print_compilation|generate_unit_tests|(d3)?dag"
    r"|(rule|file)graph|(detailed_)?summary|(list|delete|cleanup)_.*|conda_(cleanup|create)_envs.*"
    r"|container_cleanup_images"
)
#: Options that ask for something in Snakemake's own output.
_NEED_ITS_OUTPUT = (
    "verbose",
    "debug",
    "debug_dag",
    "printshellcmds",
    "show_failed_logs",
    "report_after_run",
    "immediate_submit",
)


def plan_for(file: Path, overrides: Sequence[str], more_files: Sequence[Path] = ()) -> Plan:
    try:
        parsed = snakemake.cli.parse_config(overrides)
    except ValueError as error:
        raise KoopxError(
            f"{error} --config sets only top-level keys, as in --config results=elsewhere."
        ) from None
    return Plan(load_config([file, *more_files], parsed))


def run(words: Sequence[str]) -> None:
    """Run in this very process, so that killing it leaves no job behind."""
    try:
        _run(words)
    except KeyboardInterrupt:
        print(internals.INTERRUPTED, file=sys.stderr)
        sys.exit(128 + signal.SIGINT)


def _run(words: Sequence[str]) -> None:
    file, options = _split_off_config(words)
    with internals.without_remark_on(Path(SNAKEFILE).parent / "profiles/default"):
        parser, arguments = snakemake.cli.parse_args(["--snakefile", SNAKEFILE, *options])
    more_files = [Path(path).absolute() for path in arguments.configfile or ()]
    overrides = list(arguments.config or ())
    plan = plan_for(file, overrides, more_files)
    # A URI, because Snakemake reads the value as YAML and passes it to cluster jobs in a shell.
    arguments.config = [f"{CONFIG_KEY}={file.as_uri()}", *overrides]
    _add_defaults(arguments)

    workdir = Path(arguments.directory or "").absolute()
    if not arguments.dryrun:
        locks.take_over(workdir)
    is_brief = _runs_jobs(arguments) and not any(map(vars(arguments).get, _NEED_ITS_OUTPUT))
    with Terminal(plan, quiet=arguments.quiet is not None) if is_brief else nullcontext():
        succeeded = snakemake.cli.args_to_api(arguments, parser)
    if not succeeded:
        sys.exit(1)
    if _runs_jobs(arguments) and asks_for_everything(arguments):
        os.chdir(workdir)
        freshness.require_current(plan)
        announce_results(plan)  # With nothing to do, Snakemake calls none of the workflow's hooks.


def _split_off_config(words: Sequence[str]) -> tuple[Path, list[str]]:
    """The config is the first word, or else the first YAML file that is no option's value."""
    places = [0] if words and not words[0].startswith("-") else []
    places += [
        place
        for place, word in enumerate(words)
        if word.lower().endswith((".yaml", ".yml", ".json"))
        and not word.startswith("-")
        and words[place - 1] not in _TAKE_A_FILE
        and ("=" not in word or Path(word).exists())
    ]
    if not places:
        raise KoopxError("Name a config, as in 'koopx run config.yaml'. 'koopx init' writes one.")
    return Path(words[places[0]]).absolute(), [*words[: places[0]], *words[places[0] + 1 :]]


def _add_defaults(arguments: argparse.Namespace) -> None:
    """Another workflow profile replaces koopx's, but these are what ``koopx run`` promises."""
    arguments.keep_going = arguments.force_use_threads = True
    arguments.rerun_incomplete = not arguments.ignore_incomplete
    if arguments.cores is None and arguments.jobs is None:
        arguments.cores = available_cpu_count()


def _runs_jobs(arguments: Any) -> bool:
    only_reports = (arguments.report or arguments.reporter) and not arguments.report_after_run
    given = (name for name, value in vars(arguments).items() if value)
    is_dry = arguments.executor == "dryrun"
    return not (only_reports or is_dry or any(map(_RUN_NO_JOBS.fullmatch, given)))

"""Starting Snakemake on the packaged workflow, with its own reading of its own options."""

import os
import signal
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from koopx._config.loading import load_config
from koopx._errors import KoopxError
from koopx._resources import SNAKEFILE
from koopx._workflow import freshness, locks, snakemake_internals
from koopx._workflow.announcement import announce_results
from koopx._workflow.plan import Plan
from koopx._workflow.rules import CONFIG_KEY, INTERRUPTED
from koopx._workflow.terminal import Terminal

#: Options that are followed by a YAML file of their own.
_TAKE_A_FILE = (
    "--configfile",
    "--configfiles",
    "--profile",
    "--workflow-profile",
    "--report-metadata",
)


def plan_for(file: Path, overrides: Sequence[str], more_files: Sequence[Path] = ()) -> Plan:
    return Plan(load_config([file, *more_files], snakemake_internals.parse_overrides(overrides)))


def run(words: Sequence[str]) -> None:
    """Run in this very process, so that killing it leaves no job behind."""
    try:
        _run(words)
    except KeyboardInterrupt:
        print(INTERRUPTED, file=sys.stderr)
        sys.exit(128 + signal.SIGINT)


def _run(words: Sequence[str]) -> None:
    file, options = _split_off_config(words)
    command = snakemake_internals.Command(SNAKEFILE, options)
    plan = plan_for(file, command.overrides, command.config_files)
    if not command.is_dry:
        locks.hold(command.workdir / ".snakemake")
    is_brief = command.runs_jobs and not command.needs_its_output
    with Terminal(plan, command.is_quiet) if is_brief else nullcontext():
        # A URI, because Snakemake reads the value as YAML and passes it to cluster jobs in a shell.
        succeeded = command.execute([f"{CONFIG_KEY}={file.as_uri()}", *command.overrides])
    if not succeeded:
        sys.exit(1)
    if command.runs_jobs and command.is_whole:
        os.chdir(command.workdir)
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

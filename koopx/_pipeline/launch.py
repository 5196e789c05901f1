"""Starting Snakemake on the packaged workflow."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

import snakemake.cli

from koopx._config.loading import load_config
from koopx._errors import KoopxError
from koopx._pipeline import locks
from koopx._pipeline.plan import Plan
from koopx._pipeline.rules import CONFIG_KEY
from koopx._pipeline.summary import announce_results
from koopx._resources import SNAKEFILE


def plan_for(file: Path, overrides: Sequence[str], more_files: Sequence[Path] = ()) -> Plan:
    try:
        parsed = snakemake.cli.parse_config(overrides)
    except ValueError as error:
        raise KoopxError(
            f"{error} --config sets only top-level keys, as in --config results=elsewhere."
        ) from None
    return Plan(load_config([file, *more_files], parsed))


def run(file: Path, options: Sequence[str]) -> None:
    """Run in this very process, so that killing it leaves no job behind."""
    known, passed_on = _own_options().parse_known_args(options)
    file = file.absolute()
    more_files = [path.absolute() for path in known.configfile]
    plan = plan_for(file, known.config, more_files)
    arguments = ["--snakefile", SNAKEFILE, "--rerun-incomplete", *passed_on]
    given = {option.partition("=")[0] for option in passed_on}
    chosen = (
        any(option[:2] in ("-c", "-j") for option in given) or "SNAKEMAKE_PROFILE" in os.environ
    )
    if not chosen and given.isdisjoint({"--cores", "--jobs", "--profile", "--workflow-profile"}):
        arguments += ["--cores", "all"]
    if more_files:
        arguments += ["--configfile", *map(str, more_files)]
    # A URI, because Snakemake reads the value as YAML and passes it to cluster jobs in a shell.
    arguments += ["--config", f"{CONFIG_KEY}={file.as_uri()}", *known.config]

    if known.directory:
        known.directory.mkdir(parents=True, exist_ok=True)
        os.chdir(known.directory)
    if given.isdisjoint({"-n", "--dry-run", "--dryrun"}):
        locks.take_over(Path())
    finished_before = all(experiment.is_finished() for experiment in plan)
    try:
        snakemake.cli.main(arguments)
    except SystemExit as stop:
        if stop.code:
            raise
    if finished_before:  # With nothing to do, Snakemake does not call the workflow's own summary.
        announce_results(plan)


def _own_options() -> argparse.ArgumentParser:
    """The options of Snakemake that decide which config runs, and where."""
    parser = argparse.ArgumentParser("koopx run", add_help=False, allow_abbrev=False)
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    parser.add_argument("--configfile", "--configfiles", nargs="+", type=Path, default=[])
    parser.add_argument("--directory", "-d", type=Path)
    return parser

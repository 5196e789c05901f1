"""The ``koopx`` command. Each subcommand imports only what it needs, to start quickly."""

import argparse
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from koopx._errors import KoopxError
from koopx._resources import TEMPLATES
from koopx._text import read_bytes
from koopx._version import __version__

_TEMPLATES = {"flow": "a flow", "attractor": "an attractor", "trajectory": "recorded data"}


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        _restart_in_utf8_if_needed()
    words = list(sys.argv[1:] if argv is None else argv)
    # argparse would take Snakemake's options for mistakes, and swallow a "--".
    passed_on = words[1:] if words[:1] == ["run"] and words[1:2] not in (["-h"], ["--help"]) else []
    arguments = _parser().parse_args(words[: len(words) - len(passed_on)])
    arguments.words = passed_on
    try:
        arguments.command(arguments)
    except (KoopxError, OSError) as error:
        print(f"koopx: {error}", file=sys.stderr)
        return 1
    return 0


def _restart_in_utf8_if_needed() -> None:
    """Names such as κ become folders, which an ASCII locale cannot spell."""
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        os.environ["PYTHONUTF8"] = "1"  # Cluster jobs inherit it.
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "koopx", description="Koopman spectra of maps, flows and recorded data."
    )
    parser.add_argument("--version", action="version", version=f"koopx {__version__}")
    subcommands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in _COMMANDS:
        name, text = command.__name__[1:], command.__doc__
        subcommands.add_parser(name, help=text, description=text).set_defaults(command=command)
    init, check, run, export, clean, _ = subcommands.choices.values()
    for subparser in (check, clean):
        subparser.add_argument("file", type=Path, help="the config")
        subparser.add_argument(
            "--config", nargs="+", default=[], metavar="KEY=VALUE", help="override top-level keys"
        )
    init.add_argument("folder", type=Path, nargs="?", default=Path(), help="by default, here")
    kinds = init.add_mutually_exclusive_group()
    for kind, text in _TEMPLATES.items():
        kinds.add_argument(
            f"--{kind}", dest="kind", action="store_const", const=kind, help=f"start from {text}"
        )
    check.add_argument("--cores", "-c", type=int, help="by default, all")
    check.add_argument(
        "--memory", help="of the machine to run on, as in 256GB; by default, this one"
    )
    run.usage = "koopx run FILE [any of Snakemake's options and targets]"
    export.add_argument("experiment", type=Path, help="its folder, as in results/chirikov")
    export.add_argument("destination", type=Path, nargs="?", help="by default, export/ inside it")
    return parser


def _init(arguments: argparse.Namespace) -> None:
    """Write a commented config to start from."""
    path = arguments.folder / "config.yaml"
    if path.exists():
        raise KoopxError(f"{path} exists already, and is left as it is. Choose another folder.")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes((TEMPLATES / f"{arguments.kind or 'map'}.yaml").read_bytes())
    print(f"Wrote {path}. Edit it, then: koopx run {shlex.quote(str(path))}")
    if not arguments.kind:
        others = ", ".join(f"'koopx init --{kind}'" for kind in _TEMPLATES)
        print(f"It holds a map. To start from something else, use one of {others}.")


def _check(arguments: argparse.Namespace) -> None:
    """Validate and probe a config, and print how it was read and what it needs."""
    from snakemake.utils import available_cpu_count

    from koopx._machine.memory import total_memory
    from koopx._workflow import launch, needs, preflight, probing, summary

    plan = launch.plan_for(arguments.file, arguments.config)
    cores = max(1, arguments.cores or available_cpu_count())
    budget = read_bytes(arguments.memory) if arguments.memory else total_memory()
    preflight.try_inputs(plan)
    print(summary.forecast(plan, cores, budget), flush=True)
    for reading in probing.readings(plan):
        print(reading, flush=True)
    needs.require_memory(plan, cores, budget)
    needs.require_disk(plan)
    for warning in probing.probe(plan):
        print(warning)


def _run(arguments: argparse.Namespace) -> None:
    """Run a config with Snakemake, or finish an interrupted run."""
    from koopx._workflow import launch

    launch.run(arguments.words)


def _export(arguments: argparse.Namespace) -> None:
    """Write an experiment's results as netCDF, and its densities as CSV."""
    from koopx._stores.export import export

    for path in export(arguments.experiment, arguments.destination):
        print(path)


def _clean(arguments: argparse.Namespace) -> None:
    """Delete the stages' stores that a config's experiments no longer use."""
    from koopx._disk.atomic import remove
    from koopx._workflow import housekeeping, launch, locks

    for experiment in launch.plan_for(arguments.file, arguments.config):
        for store in housekeeping.unused_stores(experiment):
            locks.hold(experiment.folder)
            remove(store.parent)
            print(f"Deleted {store}")


def _compile(arguments: argparse.Namespace) -> None:
    """Compile the kernels now, as for a cluster or a container, so that no run has to."""
    import compileall

    from koopx._api.rehearsal import rehearse
    from koopx._machine.kernel_folder import kernel_folder

    if (folder := kernel_folder()) is None or not os.access(folder, os.W_OK):
        raise KoopxError("There is no folder to keep the kernels in. Name one in NUMBA_CACHE_DIR.")
    print("Compiling the kernels. This takes about a minute.", flush=True)
    compileall.compile_dir(Path(__file__).parent, quiet=2)
    rehearse()
    print(f"They are in {folder}")


_COMMANDS = (_init, _check, _run, _export, _clean, _compile)

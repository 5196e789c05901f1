"""Which outputs are current, by their receipts, and telling Snakemake so.

Snakemake goes by file times, which copying scrambles and which say nothing of the config. Marking
inputs as ``ancient`` would hide real reruns from it too. So it is given other times.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from koopx._errors import KoopxError
from koopx._stores import layout, receipts
from koopx._workflow.plan import ExperimentPlan


def order_for(plan: ExperimentPlan, path: Path) -> receipts.Order:
    key, inputs = plan.outputs[path]
    found = {_name(plan, source): receipts.read(source) for source in inputs}
    return receipts.Order(
        path, key, {name: r.fingerprint if r else None for name, r in found.items()}
    )


def times_by_receipts(plan: ExperimentPlan) -> dict[Path, float]:
    """Date each current output no earlier than its inputs, and each other one earlier."""
    faults = dict(_faults(plan))
    times: dict[Path, float] = {}
    for path, (_, inputs) in plan.outputs.items():
        newest = times[path] = max((times[source] for source in inputs), default=0)
        with suppress(OSError):  # A missing output passes its inputs' time on.
            own = _clock(path).stat().st_mtime
            times[path] = min(own, newest - 1) if path in faults and newest else max(own, newest)
    return {path: seconds for path, seconds in times.items() if path.exists()}


def require_current(plan: Iterable[ExperimentPlan]) -> None:
    """Raise unless every gathered result exists, whole, and belongs to this config."""
    lines = [line for experiment in plan for line in _shortcomings(experiment)]
    if lines:
        raise KoopxError(
            "\n  ".join(["The results are not complete and current:", *lines])
            + "\nRun again, without --touch or other options that skip jobs."
        )


def _shortcomings(plan: ExperimentPlan) -> list[str]:
    missing = [f"{path} is missing." for path in plan.gathered if not path.exists()]
    faults = _faults(plan)
    return missing + [f"{path} {fault}." for path, fault in faults if path != plan.manifest.path]


def superseded(plan: ExperimentPlan) -> list[Path]:
    """Return what an earlier config gathered and this one does not have."""
    manifests = [path.parent for path in plan.folder.glob(layout.stage_path("manifest", "*"))]
    found = [*layout.gathered_outputs(plan.folder), *manifests]
    return [path for path in found if path not in (*plan.gathered, plan.manifest.path.parent)]


def _faults(plan: ExperimentPlan) -> Iterator[tuple[Path, str]]:
    """Yield the outputs that exist but have to be made again."""
    gathered, found = set(plan.gathered), {path: receipts.read(path) for path in plan.outputs}
    for path, (key, inputs) in plan.outputs.items():
        receipt = found[path]
        if receipt is None and path not in gathered:  # A stage's store has its key in its name.
            continue
        if receipt is None or receipt.key != key:
            if path.exists():
                yield path, "is of another config or release"
        elif path in gathered and len(receipts.files_in(path)) < receipt.files:
            yield path, "has lost files"
        elif any(
            (now := found[source]) and now.fingerprint != receipt.inputs.get(_name(plan, source))
            for source in inputs
        ):
            yield path, "was made from inputs that have changed since"
    if superseded(plan):
        yield plan.manifest.path, "does not list all that is there"


def _name(plan: ExperimentPlan, path: Path) -> str:
    return path.relative_to(plan.folder).as_posix()


def _clock(path: Path) -> Path:
    """Return the file whose time Snakemake takes for that of an output."""
    return stamp if (stamp := path / ".snakemake_timestamp").exists() else path

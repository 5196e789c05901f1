"""Keeping an experiment's folder true to its config."""

import json
from pathlib import Path

from koopx._model.provenance import require_known_format
from koopx._pipeline.plan import ExperimentPlan
from koopx._stores import layout
from koopx._stores.atomic import appearing, remove


def require_readable(plan: ExperimentPlan) -> None:
    """Refuse to work in a folder that a newer release has written to."""
    for store in _gathered_stores(plan):
        if "koopx_format" in (attrs := layout.attributes(store)):
            require_known_format(attrs, str(store))


def retire_outdated(plan: ExperimentPlan) -> None:
    """Remove gathered results that the config no longer gives, in case the run does not finish.

    Those that it only extends stay readable meanwhile. All can be gathered again from the stages.
    """
    current = {job.point for job in plan.spectra}
    made_from = [layout.attributes(store).get("made_from", []) for store in _gathered_stores(plan)]
    if not all(map(current.issuperset, made_from)):
        _retire_gathered(plan)


def write_manifest(plan: ExperimentPlan) -> None:
    """Record what is about to be gathered, after removing all that was gathered before.

    Gathered stores have fixed names, so it is this file's name that tells which config they are of.
    """
    for other in plan.folder.glob(layout.stage_path("manifest", "*")):
        remove(other.parent)
    _retire_gathered(plan)
    stores = [layout.stage_path(stage, point) for stage, point in plan.jobs if stage != "manifest"]
    manifest = {"settings": json.loads(plan.attrs()["settings"]), "stores": sorted(stores)}
    with appearing(plan.manifest.path) as draft:
        draft.write_text(json.dumps(manifest, indent=2, ensure_ascii=False), encoding="utf-8")


def unused_stores(plan: ExperimentPlan) -> list[Path]:
    """Return the stages' stores from earlier versions of the config."""
    stages = [stage for stage in layout.STORE_OF_STAGE if stage != "manifest"]
    return [
        store
        for stage in stages
        for store in sorted(plan.folder.glob(layout.stage_path(stage, "*")))
        if (stage, store.parent.name) not in plan.jobs
    ]


def _gathered_stores(plan: ExperimentPlan) -> list[Path]:
    return [*plan.folder.glob(layout.DENSITY), *layout.projection_stores(plan.folder)]


def _retire_gathered(plan: ExperimentPlan) -> None:
    figures = plan.folder / layout.FIGURES
    if (figures / layout.CAPTIONS).exists():
        remove(figures)
    for store in _gathered_stores(plan):
        remove(store)

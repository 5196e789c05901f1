"""Keeping an experiment's folder true to its config."""

import json
import os
import sys
from pathlib import Path

from koopx._disk.atomic import appearing, remove
from koopx._errors import KoopxError
from koopx._labels.provenance import require_known_format
from koopx._stores import layout
from koopx._workflow import freshness
from koopx._workflow.plan import ExperimentPlan


def require_usable(plan: ExperimentPlan) -> None:
    """Refuse a folder that a newer release has written to, or that the locale cannot spell."""
    try:
        os.fsencode(f"{plan.folder}{''.join(plan.settings.parameters)}")
    except UnicodeEncodeError:
        raise KoopxError(
            f"The folder {plan.folder} or a parameter has letters that file names cannot have in "
            f"this locale ({sys.getfilesystemencoding()}). Set PYTHONUTF8=1, or use 'koopx run'."
        ) from None
    for store in layout.gathered_outputs(plan.folder):
        if "koopx_format" in (attrs := layout.attributes(store)):
            require_known_format(attrs, str(store))


def retire_outdated(plan: ExperimentPlan) -> None:
    """Remove gathered results that the config no longer gives, in case the run does not finish.

    Those that it only extends stay readable meanwhile. All can be gathered again from the stages.
    """
    current = {job.point for job in plan.spectra}
    for output in reversed(layout.gathered_outputs(plan.folder)):
        source = plan.folder / layout.DENSITY if output.name == layout.FIGURES else output
        if not current.issuperset(layout.attributes(source).get("made_from", [])):
            remove(output)


def write_manifest(plan: ExperimentPlan) -> None:
    """The last step of an experiment: check its results, drop earlier ones, and list the stores."""
    freshness.require_current([plan])
    for path in freshness.superseded(plan):
        remove(path)
    stores = [layout.stage_path(stage, point) for stage, point in plan.jobs if stage != "manifest"]
    manifest = {
        "settings": json.loads(plan.estimator.attrs(plan.estimator.sizes)["settings"]),
        "stores": sorted(stores),
    }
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

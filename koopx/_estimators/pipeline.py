"""Running a stage, for any estimator and in any workspace."""

import xarray as xr

from koopx._estimators.estimator import Study
from koopx._estimators.workspace import Stage, Workspace
from koopx._labels.datasets import sized, space_coordinates
from koopx._labels.provenance import with_warnings
from koopx._machine.imports import importing


def run_stage(stage: Stage, study: Study, workspace: Workspace) -> xr.Dataset:
    """The last one also gets what the system itself has to say."""
    result = study.estimator.run(stage, study, workspace)
    if stage.name != "evaluate":
        return result
    result = sized(result, study.estimator.size_name, study.size)
    if study.request.bands:
        result = result.assign_coords(space_coordinates(study.picture))
    if study.request.max_frequency:
        with importing:  # Maps start sooner without.
            from koopx._estimators.folding import with_folded_mass

        result = with_folded_mass(result, study.system, study.observables.functions)
    return with_warnings(result, study.system.warnings())

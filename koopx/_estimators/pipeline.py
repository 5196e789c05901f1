"""The way through a point and through a sweep, for any estimator and in any workspace."""

from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr

from koopx._estimators.estimator import Estimator, Study
from koopx._estimators.workspace import Stage, Workspace
from koopx._labels.datasets import sized, space_coordinates, variable
from koopx._labels.provenance import of_points, warnings_of, with_warnings
from koopx._labels.stacking import stack_points, sweep_coordinates
from koopx._labels.variables import OF_BANDS


def run_stage(stage: Stage, study: Study, workspace: Workspace) -> xr.Dataset:
    """The last one also gets what the system itself has to say."""
    result = study.estimator.run(stage, study, workspace)
    if stage.name != "evaluate":
        return result
    if name := study.estimator.size_name:
        result = sized(result, name, study.size)
    if study.request.bands:
        result = result.assign_coords(space_coordinates(study.picture))
    return with_warnings(result, study.estimator.warnings(study))


def stack_densities(estimator: Estimator[Any], points: Sequence[xr.Dataset]) -> xr.Dataset:
    """Take the results of all the points, in the order of the sweep."""
    names = list(estimator.settings.observables)
    parts = [_without_bands(point).reindex(observable=names, copy=False) for point in points]
    stack = stack_points(parts, sweep_coordinates(estimator.sweep, estimator.size_name))
    stack.attrs = estimator.attrs(estimator.sizes)
    return _warned(stack, estimator.studies(), points)


def stack_projections(
    estimator: Estimator[Any], n: int, points: Sequence[xr.Dataset]
) -> xr.Dataset:
    """Take the results of the points that project on the grid of this n."""
    settings, size = estimator.settings, estimator.pictures[n]
    labels = {"observable": list(settings.observables), "band": list(settings.projections)}
    studies = [study for study in estimator.studies() if study.size == size]
    places = studies[0].picture.places
    names = [name for name in (*OF_BANDS, *places) if name in points[0]]
    parts = [point.reset_coords(places)[names].reindex(labels, copy=False) for point in points]
    stack = stack_points(parts, sweep_coordinates(settings.parameters)).set_coords(places)
    size_label = {"n": variable("n", n)} if estimator.size_name else {}
    stack = stack.assign_coords(space_coordinates(studies[0].picture) | size_label)
    return _warned(stack.assign_attrs(estimator.attrs(size)), studies, points)


def _without_bands(point: xr.Dataset) -> xr.Dataset:
    rest = point.drop_vars(OF_BANDS, errors="ignore")
    used = {dim for each in rest.data_vars.values() for dim in each.dims}
    return rest.drop_dims(rest.sizes.keys() - used)


def _warned(
    stack: xr.Dataset, studies: Iterable[Study], points: Sequence[xr.Dataset]
) -> xr.Dataset:
    found = {s.label: warnings_of(point.attrs) for s, point in zip(studies, points, strict=True)}
    return with_warnings(stack, of_points(found))

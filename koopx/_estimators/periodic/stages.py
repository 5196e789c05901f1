"""The four stages of a grid."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from koopx._errors import ResonanceWarning
from koopx._estimators.estimate import Canvas, Estimate, collect
from koopx._estimators.estimator import Study
from koopx._estimators.periodic import decomposition
from koopx._estimators.periodic.discretization import permute
from koopx._estimators.periodic.spectra import CycleSpectra
from koopx._estimators.workspace import Stage, Workspace
from koopx._labels.provenance import combine, describe, warnings_of
from koopx._machine.imports import importing
from koopx._observables.sampler import Sampler
from koopx._spectra.summary import Masses


def discretize(stage: Stage, study: Study, workspace: Workspace) -> xr.Dataset:
    return permute(study.system, workspace.threads)


def decompose(stage: Stage, study: Study, workspace: Workspace) -> xr.Dataset:
    return decomposition.decompose(workspace.result(stage.inputs[0]), threads=workspace.threads)


def sample(stage: Stage, study: Study, workspace: Workspace) -> xr.Dataset:
    names = stage.observables
    sampler = Sampler(study.observables.only(names), study.size)
    slabs = workspace.room_for_samples(len(names), sampler.common_dtype)
    for index, name in enumerate(names):
        sampler.fill(name, slabs(index), workspace.threads)
    real = [name for name in names if sampler.dtype(name).kind == "f"]
    return sampler.dataset({}).assign_attrs(real_observables=real)


def evaluate(stage: Stage, study: Study, workspace: Workspace) -> xr.Dataset:
    result, limit = _checked(stage, study, workspace), study.request.max_frequency
    if not (limit and (flow := study.system.flow_map)):
        return result
    with importing:  # Maps start sooner without.
        from koopx._estimators.folding import with_folded_mass
        from koopx._estimators.orbits.preparation import observers_of

    observers = dict(zip(study.observables.names, observers_of(study.observables), strict=True))
    return with_folded_mass(result, flow, observers, limit)


def _checked(stage: Stage, study: Study, workspace: Workspace) -> xr.Dataset:
    """Transform along the cycles, and compare with orbits as far as that is called for."""
    settings, check = study.estimator.settings, None
    if settings.error_estimate and study.request.bands:
        with importing:  # Slow to import.
            from koopx._estimators.periodic.projection_error import ProjectionCheck

        check = ProjectionCheck.of(study, workspace.threads)
    canvas = check.watching(workspace.canvas) if check else workspace.canvas
    result, masses = _transform(stage, study, workspace, canvas)
    if check:
        result = check.added_to(result, np.array([each.mean for each in masses.values()]))
    # Analytic grids are too fast for orbits to go unnoticed, and their forecast is good.
    is_resonant = ResonanceWarning in warnings_of(result.attrs).values()
    if not (settings.error_estimate or (is_resonant and not study.system.analytic_map)):
        return result
    with importing:  # Slow to import.
        from koopx._estimators.periodic import density_error

    if not settings.error_estimate:
        return density_error.with_resonance_checked(result, masses, study, workspace.threads)
    workspace.step("estimating the error")
    result = density_error.with_error_estimate(result, masses, study, workspace.threads)
    own = describe({"error_estimate": True, "seed": settings.seed or 0})
    return result.assign_attrs(combine(result.attrs, own))


def _transform(
    stage: Stage, study: Study, workspace: Workspace, canvas: Canvas
) -> tuple[xr.Dataset, dict[str, Masses]]:
    """The cycles are freed on return, before the checks."""
    cycles, *samples = stage.inputs
    spectra = CycleSpectra(workspace.result(cycles), study.request, workspace.threads)
    sources = {name: each for each in samples for name in each.observables}
    share = (0.5 if study.estimator.gives_error else 1) / len(sources)

    def estimate(name: str) -> Estimate:
        advance = workspace.step(f"transforming {name}", spectra.index.order.size, share)
        order, values = workspace.store(cycles), workspace.store(sources[name])
        if not (workspace.scheduler and order and values):
            return spectra.estimate(workspace.samples(sources[name], name), advance)
        with importing:  # Python's functions do without Zarr.
            from koopx._estimators.periodic.remote import estimate_on_cluster

        return estimate_on_cluster(workspace.scheduler, spectra, order, values, name, advance)

    masses = collect(estimate, study.observables.names, canvas)
    return spectra.dataset(masses, study.observables.attrs(study.size)), masses


STAGES: dict[str, Callable[[Stage, Study, Workspace], xr.Dataset]] = {
    stage.__name__: stage for stage in (discretize, decompose, sample, evaluate)
}

"""Gathering the points of a sweep into the stores that users open."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from koopx._config.models import ExactSettings
from koopx._estimators.pipeline import stack_densities, stack_projections
from koopx._labels.datasets import variable
from koopx._labels.variables import OF_BANDS, VARIABLES
from koopx._machine.threads import run_each
from koopx._spectra.measure import BinnedMeasure, relative_l1
from koopx._stores import layout
from koopx._stores.reading import arrays_of, load, verify_chunk
from koopx._stores.receipts import is_fresh
from koopx._stores.writing import new_store
from koopx._workflow.announcement import error_attrs
from koopx._workflow.freshness import order_for
from koopx._workflow.plan import ExperimentPlan, Job


def gather_density(plan: ExperimentPlan) -> None:
    estimator, grid = plan.estimator, plan.spectra[0].study.picture
    order, points = order_for(plan, plan.folder / layout.DENSITY), []
    for job in plan.spectra:
        point = load(job.path, without=[*OF_BANDS, *grid.places])
        points.append(_with_exact(point, job) if plan.settings.exact else point)
    dataset = stack_densities(estimator, points)
    dataset.attrs |= _origin(plan, plan.spectra) | error_attrs(dataset, estimator.size_name)
    with new_store(order, grid) as store:
        store.add(dataset)


def gather_projections(plan: ExperimentPlan, n: int, threads: int) -> None:
    """Link the projections' chunks under new names, so that they are stored only once."""
    settings, jobs = plan.settings, plan.spectra_at(n)
    grid = jobs[0].study.picture
    labels = {"observable": list(settings.observables), "band": list(settings.projections)}
    arrays = [arrays_of(job.path) for job in jobs]
    others = arrays[0].keys() - {*OF_BANDS, *labels, *grid.places} | {"projection", "theta"}
    points = [load(job.path, without=others) for job in jobs]
    dataset = stack_projections(plan.estimator, n, points).assign_attrs(_origin(plan, jobs))
    shape = [len(values) for values in settings.parameters.values()]
    chunks = list(np.ndindex(*np.ceil(np.divide(grid.shape, grid.slab_shape)).astype(int)))

    with new_store(order_for(plan, plan.folder / layout.projections_path(n)), grid) as store:
        store.add(dataset)
        sizes, dtype = dataset["band_mass"].sizes, arrays[0]["projection"].dtype
        fields = store.add_fields("projection", sizes, dtype)

        def link_point(number: int) -> None:
            source, place = jobs[number].path, np.unravel_index(number, shape)
            observables, bands = (
                enumerate(points[number].indexes[dim].get_indexer(names))
                for dim, names in labels.items()
            )
            for (i, observable), (j, band), own in product(observables, bands, chunks):
                chunk = arrays[number]["projection"].path((observable, band, *own))
                if not is_fresh(source):
                    verify_chunk(source, chunk)
                fields.at(*map(int, place), i, j).adopt(chunk, own)

        run_each(link_point, range(len(jobs)), threads)


def _origin(plan: ExperimentPlan, jobs: Sequence[Job]) -> dict[str, Any]:
    return {"koopx_key": plan.manifest.key, "made_from": [job.point for job in jobs]}


def _with_exact(point: xr.Dataset, job: Job) -> xr.Dataset:
    known, density = job.plan.settings.exact, point["density"].variable
    names, unknown = point["observable"].values, np.full(density.shape[-1], np.nan)
    exact = np.array([_smoothed(known[name], job) if name in known else unknown for name in names])
    attrs = VARIABLES["exact_density"].attrs | {"units": density.attrs["units"]}
    return point.assign(
        exact_density=xr.Variable(density.dims, exact, attrs),
        exact_error=variable("exact_error", relative_l1(density.values, exact)),
    )


def _smoothed(exact: ExactSettings, job: Job) -> Any:
    request = job.study.request
    step = np.pi / (limit := request.max_frequency or np.pi)
    frequencies, masses = exact.lines(job.parameters, request.bins, limit)
    measure = BinnedMeasure.of_lines(step * frequencies, masses, request.bins)
    return step * measure.density(request.kernel, request.points)

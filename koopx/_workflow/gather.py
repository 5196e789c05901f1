"""Gathering the points of a sweep into the stores that users open."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from koopx._config.models import ExactSettings
from koopx._labels.datasets import space_coordinates, variable
from koopx._labels.stacking import stack_points, sweep_coordinates
from koopx._labels.variables import OF_BANDS, VARIABLES
from koopx._machine.threads import run_each
from koopx._spectra.measure import BinnedMeasure, relative_l1
from koopx._stores import layout
from koopx._stores.chunks import slab_index
from koopx._stores.reading import arrays_of, load, verify_chunk
from koopx._stores.receipts import is_fresh
from koopx._stores.writing import new_store
from koopx._workflow.announcement import error_attrs
from koopx._workflow.freshness import order_for
from koopx._workflow.plan import ExperimentPlan, Job


def gather_density(plan: ExperimentPlan) -> None:
    order = order_for(plan, plan.folder / layout.DENSITY)
    settings, grid = plan.settings, plan.grid(plan.settings.sizes[0])
    points = []
    for job in plan.spectra:
        point = load(job.path, without=[*OF_BANDS, "band", *grid.dims])
        point = point.sel(observable=list(settings.observables))
        points.append(_with_exact(point, job) if settings.exact else point)
    sweep = sweep_coordinates(
        {**settings.parameters, settings.size_name: settings.sizes}, settings.size_name
    )
    dataset = stack_points(points, sweep).assign_attrs(_attrs(plan, plan.spectra))
    dataset.attrs |= error_attrs(dataset)
    with new_store(order, grid) as store:
        store.add(dataset)


def gather_projections(plan: ExperimentPlan, n: int, threads: int) -> None:
    """Link the projections' chunks under new names, so that they are stored only once."""
    settings, grid, jobs = plan.settings, plan.grid(n), plan.spectra_at(n)
    labels = {"observable": list(settings.observables), "band": list(settings.projections)}
    arrays = [arrays_of(job.path) for job in jobs]
    others = arrays[0].keys() - {"band_mass", "projection_error", *labels} | {"theta"}
    points = [load(job.path, without=others) for job in jobs]
    masses = [point.sel(labels) for point in points]
    sweep = sweep_coordinates(settings.parameters)
    dataset = stack_points(masses, sweep)
    dataset = dataset.assign_coords(space_coordinates(grid) | {"n": variable("n", n, grid)})
    dataset.attrs = _attrs(plan, jobs, **{settings.size_name: jobs[0].n})
    shape = [coordinate.size for coordinate in sweep.values()]
    slabs = range(-(-n // grid.slab_shape[0]))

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
            for (i, observable), (j, band), slab in product(observables, bands, slabs):
                chunk = arrays[number]["projection"].path(
                    slab_index((observable, band), slab, grid)
                )
                if not is_fresh(source):
                    verify_chunk(source, chunk)
                fields.at(*map(int, place), i, j).adopt(chunk, slab)

        run_each(link_point, range(len(jobs)), threads)


def _attrs(plan: ExperimentPlan, jobs: Sequence[Job], **narrowed: Any) -> dict[str, Any]:
    own: dict[str, Any] = {"koopx_key": plan.manifest.key, "made_from": [job.point for job in jobs]}
    if lines := plan.warnings(jobs):
        own["warning"] = "\n".join(lines)
    return plan.attrs(**narrowed) | own


def _with_exact(point: xr.Dataset, job: Job) -> xr.Dataset:
    known, density = job.plan.settings.exact, point["density"].variable
    names, unknown = point["observable"].values, np.full(density.shape[-1], np.nan)
    exact = np.array([_smoothed(known[name], job) if name in known else unknown for name in names])
    attrs = VARIABLES["exact_density"].attrs | {"units": density.attrs["units"]}
    return point.assign(
        exact_density=xr.Variable(density.dims, exact, attrs),
        exact_error=variable("exact_error", relative_l1(density.values, exact), job.grid),
    )


def _smoothed(exact: ExactSettings, job: Job) -> Any:
    request = job.plan.request
    step = np.pi / (limit := request.max_frequency or np.pi)
    frequencies, masses = exact.lines(job.parameters, request.bins, limit)
    measure = BinnedMeasure.of_lines(step * frequencies, masses, request.bins)
    return step * measure.density(request.kernel, request.points)

"""The four stages as jobs: read the inputs, call the labelled API, write one store."""

from typing import Any

import numpy as np
import xarray as xr

from koopx._api.accuracy import with_error_estimate
from koopx._api.advice import system_warnings, warnings_of, with_warnings
from koopx._api.decompose import decompose as find_cycles
from koopx._api.discretize import permute
from koopx._api.evaluator import Evaluator, Summary
from koopx._api.labels import space_coordinates
from koopx._api.sample import Sampler
from koopx._model import provenance
from koopx._pipeline.currency import order_for
from koopx._pipeline.journal import Journal
from koopx._pipeline.plan import Job
from koopx._pipeline.remote import analyse_on_cluster
from koopx._stores.fields import StoredField
from koopx._stores.reading import load
from koopx._stores.receipts import Order
from koopx._stores.writing import StoreWriter, new_store, save


def discretize(job: Job, threads: int, journal: Journal) -> None:
    permutation = permute(job.system, threads).assign_coords(space_coordinates(job.grid))
    save(_keyed(permutation, job), _order(job), job.grid)


def decompose(job: Job, threads: int, journal: Journal) -> None:
    cycles = find_cycles(load(job.inputs[0].path, without=job.grid.dims))
    save(_keyed(cycles, job), _order(job), job.grid)


def sample(job: Job, threads: int, journal: Journal) -> None:
    sampler = _sampler(job, job.observables)
    real = [name for name in job.observables if sampler.dtype(name).kind == "f"]
    with new_store(_order(job), job.grid) as store:
        store.add(_keyed(sampler.dataset({}), job).assign_attrs(real_observables=real))
        fields = store.add_fields(
            "samples", {"observable": len(job.observables)}, sampler.common_dtype
        )
        for index, name in enumerate(job.observables):
            sampler.fill(name, fields.at(index), threads)


def evaluate(job: Job, threads: int, journal: Journal) -> None:
    settings = job.plan.settings
    names = tuple(sorted(settings.observables))
    with new_store(_order(job), job.grid) as store:
        result, variations = _transform(job, names, store, threads, journal)
        if settings.error_estimate:
            journal.step("estimating the error")
            result = with_error_estimate(
                result, variations, job.system, _sampler(job, names), settings.density, threads
            )
            own = provenance.describe({"error_estimate": True})
            result.attrs = provenance.combine(result.attrs, own)
        if settings.projections:
            result = result.assign_coords(space_coordinates(job.grid))
        result = with_warnings(result, system_warnings(job.system))
        for text in warnings_of(result.attrs):
            journal.record(f"Warning: {text}")
        store.add(_keyed(result, job))


def _transform(
    job: Job, names: tuple[str, ...], store: StoreWriter, threads: int, journal: Journal
) -> tuple[xr.Dataset, Any]:
    """Write the projections, and return the rest. One field at a time is in memory."""
    cycles, *samples = job.inputs
    spectral, grid = job.plan.settings.spectral, job.grid
    evaluator = Evaluator(load(cycles.path), spectral, threads)
    fields = {name: StoredField(s.path, name, grid) for s in samples for name in s.observables}
    dtype = np.result_type(fields[names[0]].dtype, 1j)
    if evaluator.bands:
        sizes = {"observable": len(names), "band": len(evaluator.bands)}
        projections = store.add_fields("projection", sizes, dtype)

    summaries: dict[str, Summary] = {}
    for index, name in enumerate(names):
        journal.step(f"transforming {name}", grid.cells)
        if job.plan.scheduler:
            analysis = analyse_on_cluster(
                job.plan.scheduler, evaluator, cycles.path, fields[name], journal.advance
            )
        else:
            analysis = evaluator.analyse(fields[name].load(), journal.advance)
        summaries[name] = evaluator.summarize(analysis)
        projection = np.empty(grid.shape, dtype)  # It takes no memory until a band fills it.
        for band, label in enumerate(spectral.projections):
            journal.step(f"projecting {name} on {label}")
            evaluator.project(analysis, band, projection)
            projections.at(index, band)[:] = projection
        del projection, analysis
    attrs = provenance.combine(*(field.attrs for field in fields.values()))
    return evaluator.dataset(summaries, attrs), np.array(evaluator.variations)


def _sampler(job: Job, names: tuple[str, ...]) -> Sampler:
    settings = job.plan.settings
    observables = {name: settings.observables[name] for name in names}
    return Sampler(observables, job.grid, job.parameters, settings.sampling, settings.precision)


def _order(job: Job) -> Order:
    return order_for(job.plan, job.path)


def _keyed(dataset: xr.Dataset, job: Job) -> xr.Dataset:
    return dataset.assign_attrs(koopx_key=job.key)

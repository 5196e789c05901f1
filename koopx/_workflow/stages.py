"""The four stages as jobs: read the inputs, call the labelled API, write one store."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._dynamics.system import System
from koopx._estimators.estimate import Canvas, Estimate, collect
from koopx._estimators.periodic.decomposition import decompose as split_into_cycles
from koopx._estimators.periodic.discretization import permute
from koopx._estimators.periodic.estimator import PeriodicEstimator
from koopx._estimators.periodic.lattice import compose
from koopx._estimators.verdict import checked, with_findings
from koopx._labels import provenance
from koopx._labels.datasets import space_coordinates
from koopx._labels.provenance import warnings_of
from koopx._machine.imports import importing
from koopx._machine.tasks import runner
from koopx._observables.sampler import Sampler
from koopx._spectra.summary import Masses
from koopx._stores.fields import StoredField
from koopx._stores.reading import load
from koopx._stores.writing import StoreWriter, new_store
from koopx._workflow.freshness import order_for
from koopx._workflow.journal import Journal
from koopx._workflow.plan import Job
from koopx._workflow.remote import analyse_on_cluster


def warm_up() -> None:
    """xarray and Numba import much of what they need only on first use."""
    xr.Variable("cell", compose([], 1, 1, threads=1))


def discretize(job: Job, threads: int, journal: Journal) -> None:
    with _store(job) as store:
        store.add(permute(job.system, threads).assign_coords(space_coordinates(job.grid)))


def decompose(job: Job, threads: int, journal: Journal) -> None:
    with _store(job) as store:
        store.add(
            split_into_cycles(load(job.inputs[0].path, without=job.grid.dims), threads=threads)
        )


def sample(job: Job, threads: int, journal: Journal) -> None:
    sampler = _sampler(job, job.observables)
    real = [name for name in job.observables if sampler.dtype(name).kind == "f"]
    with _store(job) as store:
        store.add(sampler.dataset({}).assign_attrs(real_observables=real))
        fields = store.add_fields(
            "samples", {"observable": len(job.observables)}, sampler.common_dtype
        )
        for index, name in enumerate(job.observables):
            sampler.fill(name, fields.at(index), threads)


def evaluate(job: Job, threads: int, journal: Journal) -> None:
    settings, system = job.plan.settings, job.system
    names = tuple(sorted(settings.observables))
    sampler = _sampler(job, names)
    with _store(job) as store:
        canvas = _canvas(job, names, store, journal)
        if settings.by_orbits:
            result = _follow_orbits(job, system, names, canvas, threads, journal)
        else:
            transform = partial(_transform, job, names, threads=threads, journal=journal)
            what = system, sampler, job.plan.request, threads
            result = checked(transform, canvas, settings.error_estimate, *what)
        if settings.error_estimate and not settings.by_orbits:
            own = provenance.describe({"error_estimate": True, "seed": settings.seed or 0})
            result.attrs = provenance.combine(result.attrs, own)
        if job.request.bands:
            result = result.assign_coords(space_coordinates(job.grid))
        result = with_findings(result, system, sampler)
        for text in warnings_of(result.attrs):
            journal.record(f"Warning: {text}")
        store.add(result)


def _transform(
    job: Job, names: tuple[str, ...], canvas: Canvas, threads: int, journal: Journal
) -> tuple[xr.Dataset, dict[str, Masses]]:
    """Write the projections, and return the rest. One field at a time is in memory."""
    cycles, *samples = job.inputs
    grid = job.grid
    estimator = PeriodicEstimator(load(cycles.path), job.plan.request, threads)
    fields = {name: StoredField(s.path, name, grid) for s in samples for name in s.observables}

    def estimate(name: str) -> Estimate:
        journal.step(f"transforming {name}", grid.cells)
        if not job.plan.scheduler:
            return estimator.estimate(fields[name].load(), journal.advance)
        where = job.plan.scheduler, estimator, cycles.path, fields[name]
        return estimator.interpret(analyse_on_cluster(*where, journal.advance), fields[name].dtype)

    masses = collect(estimate, names, canvas)
    if job.plan.settings.error_estimate:
        journal.step("estimating the error")
    attrs = provenance.combine(*(field.attrs for field in fields.values()))
    return estimator.dataset(masses, attrs), masses


def _follow_orbits(
    job: Job, system: System, names: tuple[str, ...], canvas: Canvas, threads: int, journal: Journal
) -> xr.Dataset:
    with importing:  # Grids start sooner without.
        from koopx._estimators.orbits.estimator import OrbitEstimator

    journal.step("following orbits", job.n)
    with runner(job.plan.scheduler, threads) as run:
        what = system, _sampler(job, names), job.request
        estimator = OrbitEstimator(*what, job.n, job.plan.settings.plane, run, journal.advance)
        masses = collect(estimator.estimate, names, canvas)
    return estimator.dataset(masses)


def _canvas(job: Job, names: tuple[str, ...], store: StoreWriter, journal: Journal) -> Canvas:
    labels = list(job.plan.settings.projections)
    sizes = {"observable": len(names), "band": len(labels)}
    projections = cache(partial(store.add_fields, "projection", sizes))
    scratch = cache(partial(np.empty, job.grid.shape))

    @contextmanager
    def canvas(index: int, band: int, dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
        journal.step(f"projecting {names[index]} on {labels[band]}")
        yield scratch(dtype)
        projections(dtype).at(index, band)[:] = scratch(dtype)
        if band == len(labels) - 1:  # The next observable needs the room.
            scratch.cache_clear()

    return canvas


def _sampler(job: Job, names: tuple[str, ...]) -> Sampler:
    settings = job.plan.settings
    grid = job.system.grid if settings.by_orbits else job.grid  # The job's own is the picture's.
    observables = {name: settings.observables[name] for name in names}
    return Sampler(observables, grid, job.parameters, settings.sampling, settings.precision)


@contextmanager
def _store(job: Job) -> Iterator[StoreWriter]:
    with new_store(order_for(job.plan, job.path), job.grid) as store:
        yield store
        store.attrs["koopx_key"] = job.key

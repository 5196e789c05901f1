"""A stage as a job, with Zarr stores as the workspace."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._estimators.periodic.lattice import compose
from koopx._estimators.pipeline import run_stage
from koopx._estimators.workspace import Stage, Window, Workspace
from koopx._labels.datasets import space_coordinates
from koopx._labels.provenance import warnings_of
from koopx._stores.fields import StoredField
from koopx._stores.reading import load
from koopx._stores.writing import StoreWriter, new_store
from koopx._workflow.freshness import order_for
from koopx._workflow.journal import Journal
from koopx._workflow.plan import Job


def warm_up() -> None:
    """xarray and Numba import much of what they need only on first use."""
    xr.Variable("cell", compose([], 1, 1, threads=1))


def run(job: Job, threads: int, journal: Journal) -> None:
    grid = job.study.picture
    with new_store(order_for(job.plan, job.path), grid) as store:
        result = run_stage(job.definition, job.study, ZarrWorkspace(job, store, threads, journal))
        for text in warnings_of(result.attrs):
            journal.record(f"Warning: {text}")
        has_field = job.stage in ("discretize", "sample")
        store.add(result.assign_coords(space_coordinates(grid)) if has_field else result)
        store.attrs["koopx_key"] = job.key


class ZarrWorkspace(Workspace):
    def __init__(self, job: Job, store: StoreWriter, threads: int, journal: Journal) -> None:
        self.threads, self.scheduler = threads, job.plan.scheduler
        self.job, self.output, self.journal = job, store, journal
        self.grid = (study := job.study).picture
        self.names, self.bands = list(job.plan.settings.observables), list(study.request.bands)
        sizes = {"observable": len(self.names), "band": len(self.bands)}
        self._projections = cache(partial(store.add_fields, "projection", sizes))
        self._scratch = cache(partial(np.empty, self.grid.shape))
        self.canvas = self._projection

    def store(self, stage: Stage) -> Path:
        return self.job.inputs[self.job.definition.inputs.index(stage)].path

    def result(self, stage: Stage) -> xr.Dataset:
        return load(self.store(stage), without=self.grid.dims)

    def samples(self, stage: Stage, name: str) -> NDArray[Any]:
        return StoredField(self.store(stage), name, self.grid).load()

    def room_for_samples(self, count: int, dtype: np.dtype[Any]) -> Callable[[int], Any]:
        return self.output.add_fields("samples", {"observable": count}, dtype).at

    def put_projection(self, index: int, band: int, window: Window, values: NDArray[Any]) -> None:
        self._projections(self.job.plan.settings.value_type).at(index, band).put(window, values)

    def step(self, doing: str, total: int = 0, share: float = 0) -> Callable[[int], None]:
        return self.journal.step(doing, total).advance

    @contextmanager
    def _projection(self, index: int, band: int, dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
        self.step(f"projecting {self.names[index]} on {self.bands[band]}")
        yield self._scratch(dtype)
        self._projections(dtype).at(index, band)[:] = self._scratch(dtype)
        if band == len(self.bands) - 1:  # The next observable needs the room.
            self._scratch.cache_clear()

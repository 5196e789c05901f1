"""Results whose shapes are known at once, and whose values are dask tasks."""

import sys
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any
from uuid import uuid4

import dask
import dask.array
import numpy as np
import xarray as xr

from koopx._api.in_memory import compute
from koopx._estimators.estimator import Estimator, Study
from koopx._labels.datasets import cloud_coordinates, sized, space_coordinates, variable
from koopx._labels.provenance import combine, warnings_of
from koopx._labels.variables import VARIABLES
from koopx._machine.tasks import is_on_worker, runner
from koopx._space.cloud import Cloud
from koopx._spectra.measure import MOMENTS, BinnedMeasure
from koopx._spectra.summary import Masses, spectral_dataset

_WHOLE_NUMBERS = ("reach", "cycle_count", "longest_cycle", "integration_steps", "trapped_for")
#: xarray would compute text of the type object just to see what it is.
_TYPES: dict[str, Any] = {"method": np.dtypes.StringDType(), **dict.fromkeys(_WHOLE_NUMBERS, int)}
_Shapes = Mapping[str, tuple[tuple[int, ...], Any]]


def lazy_points(estimator: Estimator[Any], threads: int, scheduler: Any) -> list[xr.Dataset]:
    # A client does not travel with a task, but its address does.
    address = getattr(getattr(scheduler, "scheduler", None), "address", scheduler)
    first = next(estimator.studies()).parameters
    blanks = {size: _blank(estimator.study(first, size)) for size in estimator.sizes}
    return [_lazy(study, blanks[study.size], threads, address) for study in estimator.studies()]


def _lazy(study: Study, blank: xr.Dataset, threads: int, address: str | None) -> xr.Dataset:
    shapes = {str(name): (each.shape, each.dtype) for name, each in blank.items()}
    # A partial hides the study from dask, which would take it apart.
    point = partial(_values, study, shapes, threads, address)
    task = dask.delayed(point, name=f"koopx-{uuid4().hex}")()
    values = {name: dask.array.from_delayed(task[name], *shapes[name]) for name in shapes}
    return blank.copy(data=values).set_coords(blank.keys() & study.picture.places)


def _values(study: Study, shapes: _Shapes, threads: int, address: str | None) -> dict[str, Any]:
    on_worker = is_on_worker()
    study = study.at(study.size)  # A copy, so that the graph does not keep its data files.
    if on_worker:  # Waiting there for tasks of its own could take the cluster's last thread.
        result = compute(study, threads)
    elif address and study.estimator.has_grid:
        with runner(address, threads) as run:
            [result] = run(partial(compute, threads=threads), [study])
    else:
        result = compute(study, threads, address)
    warn = sys.modules["distributed"].warn if on_worker else warnings.warn
    for text, kind in warnings_of(result.attrs).items():
        warn(f"{study.label}: {text}", kind)
    if "atom" in result.dims:
        result = result.reindex(atom=np.arange(shapes["atom_mass"][0][-1]))
    return {
        name: result[name].values.astype(dtype, copy=False) for name, (_, dtype) in shapes.items()
    }


def _blank(study: Study) -> xr.Dataset:
    """Return what the study will give, with placeholders for values."""
    estimator, request, names = study.estimator, study.request, study.observables.names
    silent = BinnedMeasure(np.zeros((request.bins, MOMENTS)))
    is_sampled = "density_noise" in estimator.variables()
    noise = {"density_noise": np.zeros(request.points)} if is_sampled else {}
    atoms: Any = [] if is_sampled and request.atoms else None
    nothing = Masses(0, np.zeros(len(request.bands)), silent, (), noise, atoms)
    attrs = combine(study.observables.attrs(), study.system.attrs())
    blank = spectral_dataset(dict.fromkeys(names, nothing), request, attrs)
    sizes = {**blank.sizes, "axis": estimator.domain.dimension}
    for name in [
        each for each in (*estimator.variables(), *study.system.variables) if each not in blank
    ]:
        kind = _TYPES.get(name, float)
        blank[name] = variable(name, np.zeros([sizes[dim] for dim in VARIABLES[name].dims], kind))
    if "axis" in blank.dims:
        blank.coords["axis"] = variable("axis", estimator.domain.dims)
    if request.atoms:  # How many there are is not known.
        blank = blank.reindex(atom=np.arange(estimator.most_atoms(study)))
    if request.bands:
        picture, zero = study.picture, np.zeros((), estimator.settings.value_type)
        zeros = np.broadcast_to(zero, (len(names), len(request.bands), *picture.shape))
        blank["projection"] = variable("projection", zeros, picture)
        blank = blank.assign_coords(space_coordinates(picture))
        if isinstance(picture, Cloud):
            blank = blank.assign(
                cloud_coordinates(picture, np.zeros((len(picture.places), picture.n)))
            )
    return sized(blank, str(estimator.size_name), study.size)

"""Results whose shapes are known at once, and whose values are dask tasks."""

from collections.abc import Mapping
from functools import partial
from typing import Any
from uuid import uuid4

import dask
import dask.array
import numpy as np
import xarray as xr

from koopx._api.study import Study
from koopx._api.sweep import Points
from koopx._labels.datasets import counted_in_orbits, space_coordinates, variable
from koopx._labels.provenance import combine, warn
from koopx._labels.variables import DIAGNOSTICS, VARIABLES
from koopx._spectra.measure import MOMENTS, BinnedMeasure
from koopx._spectra.request import fewest_points
from koopx._spectra.summary import Masses, spectral_dataset

_WHOLE_NUMBERS = ("reach", "cycle_count", "longest_cycle", "integration_steps", "trapped_for")


def lazily(points: Points) -> xr.Dataset:
    outline = _outline(points.studies[0])
    shapes = {str(name): (each.shape, each.dtype) for name, each in outline.items()}
    results = []
    for study in points.studies:
        # A partial hides the study from dask, which would take it apart.
        task = dask.delayed(partial(_values, study, shapes), name=f"koopx-{uuid4().hex}")()
        values = {name: dask.array.from_delayed(task[name], *shapes[name]) for name in shapes}
        results.append(outline.copy(data=values))
    return points.stacked(results) if points.coords else results[0]


def _values(study: Study, shapes: Mapping[str, tuple[tuple[int, ...], Any]]) -> dict[str, Any]:
    result = study.compute()
    warn(result)
    if "atom" in result.dims:
        result = result.reindex(atom=np.arange(shapes["atom_mass"][0][-1]))
    return {
        name: result[name].values.astype(dtype, copy=False) for name, (_, dtype) in shapes.items()
    }


def _outline(study: Study) -> xr.Dataset:
    """Return what the study will give, with placeholders for values."""
    system, request, names = study.system, study.request, study.sampler.observables
    settings, grid = system.settings, system.grid
    silent = BinnedMeasure(np.zeros((request.bins, MOMENTS)))
    nothing = Masses(0, np.zeros(len(request.bands)), silent, (), {"resonance": 0.0})
    attrs = combine(study.sampler.attrs(), system.attrs())
    outline = spectral_dataset(dict.fromkeys(names, nothing), request, grid, attrs)
    optional = {
        **dict.fromkeys(["integration_steps", "integration_error"], settings.flow),
        "divergence": system.is_from_data,
        "region_share": settings.has_share,
        "density_error": study.error_estimate or study.orbits,
        "projection_error": study.error_estimate and request.bands and not study.orbits,
        "trapped_for": settings.trapped,
        "folded_mass": settings.max_frequency,
    }
    sizes = {"observable": len(names), "axis": grid.dimension, "band": len(request.bands)}
    for name in dict.fromkeys([*DIAGNOSTICS, *optional]):
        if optional.get(name, True):
            kind = object if name == "method" else int if name in _WHOLE_NUMBERS else float
            outline[name] = variable(
                name, np.zeros([sizes[dim] for dim in VARIABLES[name].dims], kind), grid
            )
    outline.coords["axis"] = variable("axis", grid.dims, grid)
    if study.orbits:
        outline = counted_in_orbits(outline, study.orbits)
    if request.atoms:  # How many there are is not known, but no two are closer than α/2.
        most = np.arange(2 * fewest_points(request.alpha) + 1)
        outline = outline.reindex(atom=most)
    if request.bands:
        plane, kind = (
            study.plane or grid,
            np.complex64 if study.sampler.precision == "single" else complex,
        )
        blank = np.broadcast_to(np.zeros((), kind), (len(names), len(request.bands), *plane.shape))
        outline = outline.assign(projection=variable("projection", blank, plane)).assign_coords(
            space_coordinates(plane)
        )
    return outline

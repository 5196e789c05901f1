"""The labelled results of a recorded trajectory."""

from typing import Any

import numpy as np
import xarray as xr

from koopx._estimators.estimator import Study
from koopx._estimators.recorded.record import Record
from koopx._estimators.recorded.spectra import RecordSpectrum
from koopx._estimators.workspace import Workspace
from koopx._gridded.arrangement import TIME
from koopx._gridded.sources import reading
from koopx._labels.datasets import variable
from koopx._labels.provenance import combine, describe, with_warnings
from koopx._labels.variables import FREQUENCY, VARIABLES
from koopx._machine.tasks import runner
from koopx._spectra.summary import spectral_dataset


def evaluate(record: Record, study: Study, workspace: Workspace) -> xr.Dataset:
    settings, request, trajectory = study.estimator.settings, study.request, record.trajectory
    every = record.series(study.parameters)
    with (
        runner(workspace.scheduler, workspace.threads) as run,
        reading(trajectory.settings.files, named=False),
    ):
        spectra = [
            RecordSpectrum(series, study, workspace, run, index, 1 / len(every))
            for index, series in enumerate(every)
        ]
    masses = {each.series.name: each.masses() for each in spectra}
    attrs = combine(study.estimator.attrs(()), describe({"parameters": dict(study.parameters)}))
    result = spectral_dataset(masses, request, attrs)
    step, length = trajectory.times.step, len(trajectory.span)
    found: dict[str, Any] = {"method": "trajectory", "record_length": length}
    found |= {"burn_in": float(trajectory.span.start * (step or 1))} | (
        {"time_step": step} if step else {}
    )
    result = result.assign({name: variable(name, value) for name, value in found.items()})
    if step and trajectory.times.unit:
        result[FREQUENCY].attrs["time_unit"] = trajectory.times.unit
    if request.bands and TIME in result.coords:  # The projections need that name.
        result = result.rename({TIME: "lag_time"})
    if request.atoms and (picture := record.picture).dimension > 1:
        shape = (len(spectra), result.sizes["atom"], *picture.shape[1:])
        modes = np.full(shape, complex(np.nan, np.nan), settings.value_type)
        for each, own in zip(spectra, modes, strict=True):
            each.fill_modes(own)
        result["mode"] = ("observable", "atom", *picture.dims[1:]), modes, VARIABLES["mode"].attrs
        result = result.assign_coords(
            {k: v for k, v in picture.coordinates.items() if TIME not in v.dims}
        )
    is_alpha_given = settings.density.alpha is not None
    return with_warnings(
        result,
        [
            text
            for each in spectra
            for text in each.warnings(masses[each.series.name], is_alpha_given)
        ],
    )

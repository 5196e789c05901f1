"""Stage 4: from cycles and samples to densities and projections."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._estimators.estimate import InMemory, collect
from koopx._estimators.periodic.estimator import PeriodicEstimator
from koopx._estimators.periodic.fourier.batches import BATCH_CELLS
from koopx._labels.datasets import Labelled, on_grid, relabelled, require_variable
from koopx._labels.provenance import warn, warnings_of
from koopx._machine.threads import thread_count
from koopx._observables.sampler import is_moderate
from koopx._settings.fields import Size
from koopx._settings.validation import validated
from koopx._spectra.settings import DEFAULT_ALPHA, SpectralSettings, spectral_settings

BandsLike = Mapping[str, Mapping[str, Any]]


def evaluate(
    cycles: xr.Dataset,
    samples: Labelled,
    *,
    alpha: float | str = DEFAULT_ALPHA,
    points: int | None = None,
    order: int = 2,
    projections: BandsLike | None = None,
    lags: int | None = None,
    atoms: bool = False,
    threads: int | None = None,
    batch_size: int = BATCH_CELLS,
) -> xr.Dataset:
    """Compute spectral densities, and on request more, with one transform for each observable.

    Parameters
    ----------
    cycles
        The result of `decompose`.
    samples
        The result of `sample`, or any DataArray on the same grid.
    alpha
        The half-width of the smoothing kernel, in radians.
    points
        The number of values of θ. By default eight for each ``alpha``.
    order
        2 for the paper's bump, or a higher even order.
    projections
        Bands by name, as for `project`.
    lags
        Also give ``autocorrelation`` at lags from 0 to this.
    atoms
        Also give ``atom_frequency`` and ``atom_mass``.
    threads, batch_size
        By default all cores, and batches of 2^17 cells. Neither changes more than rounding.

    Returns
    -------
    ``density(observable, θ)``, ``cumulative(observable, θ)``, ``norm_squared(observable)``, the
    diagnostics of the permutation, and what was requested.

    Warns
    -----
    ResonanceWarning
        If the grid has made the cycles too short for ``alpha``.
    """
    settings = spectral_settings(alpha, points, order, projections, lags, atoms)
    batch_size = validated(Size, batch_size, "batch_size")
    estimator = PeriodicEstimator(cycles, settings, thread_count(threads), batch_size)
    result = _evaluate(estimator, samples)
    warn(result, known=warnings_of(cycles.attrs))
    return result


def project(
    cycles: xr.Dataset, samples: Labelled, bands: BandsLike, *, threads: int | None = None
) -> xr.Dataset:
    """Compute spectral projections alone.

    Parameters
    ----------
    cycles, samples, threads
        As for `evaluate`.
    bands
        By name, each ``{"center": c, "half_width": w}``, ``{"interval": [a, b]}`` or
        ``{"intervals": [[a, b], ...]}``, in radians and half open. Add ``"smooth": s`` to blur the
        edges with a bump of half-width s.

    Returns
    -------
    ``projection(observable, band, x1, ..., xm)`` and ``band_mass(observable, band)``.
    """
    settings = validated(SpectralSettings, {"projections": bands}, "")
    if not settings.projections:
        raise KoopxError("Give at least one band, as in {'slow': {'interval': [-0.5, 0.5]}}.")
    estimator = PeriodicEstimator(cycles, settings, thread_count(threads), with_density=False)
    return _evaluate(estimator, samples)


def _evaluate(estimator: PeriodicEstimator, samples: Labelled) -> xr.Dataset:
    fields = fields_of(samples, estimator.cycles)
    canvas = InMemory(len(fields), len(estimator.settings.bands), estimator.grid)
    masses = collect(lambda name: estimator.estimate(fields[name]()), fields, canvas)
    return canvas.added_to(estimator.dataset(masses, relabelled(samples).attrs))


def fields_of(samples: Labelled, cycles: xr.Dataset) -> dict[str, Callable[[], NDArray[Any]]]:
    data = on_grid(require_variable(samples, "samples", "sample"), cycles)
    if "observable" not in data.dims:
        label = data["observable"].item() if "observable" in data.coords else data.name or "g"
        data = data.expand_dims(observable=[label])
    names = [str(name) for name in data["observable"].values]
    if data.dims[0] != "observable" or data.dims[1] != "x1" or len(set(names)) < len(names):
        raise KoopxError(
            f"Samples have distinct observables and x1 … xm, but these have dimensions {data.dims} "
            f"and observables {names}. Select one value of any other dimension."
        )

    def load(index: int) -> NDArray[Any]:
        values = data.variable[index].values
        single = values.dtype in (np.float32, np.complex64)
        if not single:
            values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
        if not is_moderate(values, "single" if single else "double"):
            raise KoopxError(f"The samples of '{names[index]}' are not finite, or too large.")
        return np.ascontiguousarray(values)

    return {name: partial(load, index) for index, name in enumerate(names)}

"""Stage 4: from cycles and samples to densities and projections."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._dynamics.system import System
from koopx._errors import KoopxError
from koopx._estimators.estimate import InMemory, collect
from koopx._estimators.periodic.fourier.batches import BATCH_CELLS
from koopx._estimators.periodic.spectra import CycleSpectra
from koopx._labels.datasets import (
    Labelled,
    grid_of,
    on_grid,
    relabelled,
    require_variable,
    space_coordinates,
    with_own_names,
)
from koopx._labels.provenance import settings_of, warn, warnings_of
from koopx._machine.imports import importing
from koopx._machine.progress import progress
from koopx._machine.threads import thread_count
from koopx._observables.sampler import is_moderate
from koopx._observables.settings import ObservableSettings
from koopx._settings.fields import Size
from koopx._settings.validation import validated
from koopx._spectra.settings import DensitySettings, density_of, read_request

BandsLike = Mapping[str, Mapping[str, Any]]


def evaluate(
    cycles: xr.Dataset,
    samples: Labelled,
    *,
    alpha: float | str | None = None,
    points: int | None = None,
    order: int = 2,
    density: Mapping[str, Any] | None = None,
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
        The half-width of the smoothing kernel, in radians, or for a steady flow in radians per
        unit of time. By default 1/500 of the range of frequencies.
    points
        The number of values of θ. By default eight for each ``alpha``.
    order
        2 for the paper's bump, or a higher even order.
    density
        The last three in one dict, as in a config: ``{"alpha": 0.1, "order": 4}``.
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
    xarray.Dataset
        ``density(observable, θ)``, ``cumulative(observable, θ)``, ``norm_squared(observable)``, the
        diagnostics of the permutation, and what was requested.

    Warns
    -----
    ResonanceWarning
        If the grid has made the cycles too short for ``alpha``.

    Examples
    --------
    >>> cycles = koopx.decompose(koopx.discretize("translation", 8, parameters={"omega1": 1 / 4}))
    >>> result = koopx.evaluate(cycles, koopx.sample("cos(2*pi*x1)", cycles), atoms=True)
    >>> result.atom_frequency.values.round(3), result.atom_mass.values.round(3)
    (array([[-1.571,  1.571]]), array([[0.25, 0.25]]))
    """
    more = {"projections": projections, "lags": lags, "atoms": atoms}
    kernel = validated(DensitySettings, density_of(locals()), "density" if density else "")
    request = read_request(
        max_frequency_of(cycles), kernel.alpha, kernel.points, kernel.order, **more
    )
    batch_size = validated(Size, batch_size, "batch_size")
    spectra = CycleSpectra(cycles, request, thread_count(threads), batch_size)
    result = _with_folding(_evaluate(spectra, samples), spectra, samples)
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
    xarray.Dataset
        ``projection(observable, band, x1, ..., xm)`` and ``band_mass(observable, band)``.

    Examples
    --------
    >>> cycles = koopx.decompose(koopx.discretize("translation", 8, parameters={"omega1": 1 / 4}))
    >>> samples = koopx.sample("3 + cos(2*pi*x1)", cycles)
    >>> still = koopx.project(cycles, samples, {"invariant": {"center": 0, "half_width": 0.1}})
    >>> np.allclose(still.projection, 3)
    True
    """
    request = read_request(max_frequency_of(cycles), projections=bands)
    if not request.bands:
        raise KoopxError("Give at least one band, as in {'slow': {'interval': [-0.5, 0.5]}}.")
    spectra = CycleSpectra(cycles, request, thread_count(threads), with_density=False)
    return _evaluate(spectra, samples)


def _evaluate(spectra: CycleSpectra, samples: Labelled) -> xr.Dataset:
    fields = fields_of(samples, spectra.cycles)
    canvas = InMemory(len(fields), len(spectra.bands), spectra.grid)
    with progress("transform", spectra.index.order.size * len(fields)) as bar:
        masses = collect(lambda name: spectra.estimate(fields[name](), bar.advance), fields, canvas)
    return with_own_names(canvas.added_to(spectra.dataset(masses, relabelled(samples).attrs)))


def _with_folding(result: xr.Dataset, spectra: CycleSpectra, samples: Labelled) -> xr.Dataset:
    """Only a flow in expressions is rebuilt from the attributes: they must never run a file."""
    settings, grid = settings_of(spectra.cycles.attrs), spectra.grid
    if not spectra.request.max_frequency or not {"python", "file"}.isdisjoint(settings["flow"]):
        return result
    with importing:  # Maps start sooner without.
        from koopx._estimators.folding import with_folded_mass

    def observer(load: Callable[[], NDArray[Any]]) -> Callable[[Real], NDArray[Any]]:
        data = xr.DataArray(load(), space_coordinates(grid), grid.dims)
        field = ObservableSettings.model_validate(data).bind(grid.domain, grid.placement, {})
        return lambda points: field(list(points))

    observers = {name: observer(load) for name, load in fields_of(samples, spectra.cycles).items()}
    flow = System.from_arguments(settings).flow_map
    assert flow is not None
    return with_folded_mass(result, flow, observers, spectra.request.max_frequency)


def max_frequency_of(data: Labelled) -> float | None:
    return settings_of(getattr(data, "attrs", {})).get("max_frequency")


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

    inside = grid_of(cycles).inside()

    def load(index: int) -> NDArray[Any]:
        values = data.variable[index].values
        single = values.dtype in (np.float32, np.complex64)
        if not single:
            values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
        counted = values if inside is None else values[inside]
        if not is_moderate(counted, "single" if single else "double"):
            raise KoopxError(f"The samples of '{names[index]}' are not finite, or too large.")
        return np.ascontiguousarray(values)

    return {name: partial(load, index) for index, name in enumerate(names)}

"""A spectrum in one call."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from koopx._api.discretize import FlowLike, MapLike
from koopx._api.evaluate import BandsLike
from koopx._api.in_memory import compute_all, estimator_of, gathered
from koopx._api.sample import ObservableLike
from koopx._errors import KoopxError
from koopx._labels.datasets import with_own_names
from koopx._labels.provenance import warn
from koopx._machine.imports import importing
from koopx._machine.threads import thread_count
from koopx._settings.sweeps import is_sweep


def spectrum(
    map: MapLike | Any = None,
    observables: ObservableLike | None = None,
    n: ArrayLike | None = None,
    *,
    parameters: Mapping[str, ArrayLike] | None = None,
    domain: Sequence[Sequence[float | str]] | None = None,
    flow: FlowLike | None = None,
    trajectory: Any = None,
    time_step: float | str | None = None,
    max_frequency: float | str | None = None,
    period: float | str | None = None,
    start: float | str | None = None,
    coordinates: Sequence[str] | None = None,
    boundary: str | Sequence[str] | None = None,
    region: str | None = None,
    measure: str | Mapping[str, str] | None = None,
    burn_in: float | str | None = None,
    grid: str = "centers",
    method: str = "auto",
    sampling: str = "point",
    precision: str = "double",
    alpha: float | str | None = None,
    points: int | None = None,
    order: int = 2,
    density: Mapping[str, Any] | None = None,
    projections: BandsLike | None = None,
    lags: int | None = None,
    atoms: bool = False,
    error_estimate: bool = False,
    orbits: ArrayLike | None = None,
    trapped_for: int | None = None,
    seed: int | None = None,
    projection_grid: int | Mapping[str, Any] | None = None,
    projection_points: int | None = None,
    scheduler: Any = None,
    lazy: bool = False,
    threads: int | None = None,
) -> xr.Dataset | xr.DataTree:
    """Compute spectral densities, and on request more, for one system or a sweep.

    On a grid this runs `discretize`, `decompose`, `sample` and `evaluate`, and keeps only the
    results.

    Parameters
    ----------
    map, flow, max_frequency, period, start, domain, coordinates, boundary, region, grid
        The system, as for `discretize`.
    trajectory
        In the place of a map, or as the first argument: a record at even steps. It is a file, a
        Dataset, a DataArray, a DataFrame, or an array with time as its first index. For options,
        write ``{"file": ..., "time": "step", "runs": "member", "time_unit": "hour"}``.
    time_step
        For a trajectory with no times. With neither, frequencies are in radians per sample.
    measure
        ``"uniform"``, ``"attractor"``, or a density as in ``{"weight": "exp(-beta*H)"}``. A
        ``region`` such as ``"H == 1/8"`` is a level set. All but volume mean orbits, with no ``n``.
    burn_in
        What is discarded first: steps of a map, or time. For an attractor koopx chooses by default.
    observables, sampling, precision
        As for `sample`.
    n
        Cells along each axis. Several values make a sweep.
    parameters
        A value for each name that the system or an observable uses. Several values make a sweep.
    method
        ``"auto"`` or ``"matching"`` for a grid, or ``"orbits"`` to follow trajectories instead.
    alpha, points, order, density, projections, lags, atoms
        What to compute, as for `evaluate`.
    error_estimate
        Also give ``density_error(observable)``: an estimate, not a bound, of the density's relative
        L1 error. Orbits always give it. A grid's projections also get ``projection_error``.
    orbits
        Their number, in the place of ``n``. By default 16,384, or 2,048 long ones on an attractor.
    trapped_for
        With ``region="trapped"``, the steps that an orbit must last. By default koopx chooses.
    seed
        Of the orbits' starts. By default 0.
    projection_grid
        Where orbits project: the points along each axis, or ``{"n": 200, "slice": {"x3": 0.5}}``.
        By default 128 × 128 points, through the middle of any further axes. On a level set,
        ``"solve"`` names the coordinate that takes its largest root.
    projection_points
        On an attractor, the number of points that projections are given at. By default 16,384.
    scheduler
        A dask.distributed client, or its scheduler's address, whose workers follow the orbits, or
        compute the points of a lazy sweep.
    lazy
        Return dask-backed variables at once. Each point of a sweep is one task.
    threads
        For each point. By default all cores, but one in a lazy sweep.

    Returns
    -------
    xarray.Dataset or xarray.DataTree
        The variables of `evaluate`. A sweep adds a dimension for each parameter and for ``n`` or
        ``orbits``, in ascending order, as in ``density.zarr``. Projections on several grids give a
        tree, as `open_experiment` does.

    Warns
    -----
    KoopxWarning
        If the result may not be what was meant. The attribute ``warning`` keeps the text.

    Examples
    --------
    A rotation by a quarter turn has all its mass at θ = π/2:

    >>> result = koopx.spectrum(
    ...     "translation", "exp(2j*pi*x1)", 100, parameters={"omega1": [0.25, 0.3]}, atoms=True
    ... )
    >>> (result.atom_frequency / np.pi).squeeze().values.round(3)
    array([0.5, 0.6])

    An oscillator of frequency 2, in a disc:

    >>> result = koopx.spectrum(
    ...     {"hamiltonian": "q^2 + p^2"},
    ...     "q - 1j*p",
    ...     method="orbits",
    ...     coordinates=["q", "p"],
    ...     domain=[[-1, 1], [-1, 1]],
    ...     region="q^2 + p^2 < 1",
    ...     max_frequency=3,
    ...     alpha=0.1,
    ... )
    >>> round(result.density.idxmax("frequency").item(), 1)
    2.0
    """
    arguments = dict(locals())
    estimator = estimator_of(arguments)
    if lazy and not estimator.has_system:
        raise KoopxError("A trajectory is always read lazily, and computed at once. Remove lazy.")
    if lazy:
        with importing:  # dask.array is slow to import.
            from koopx._api.lazy import lazy_points

        shared = threads is None and estimator.point_count > 1
        results = lazy_points(estimator, 1 if shared else thread_count(threads), scheduler)
    else:
        results = compute_all(estimator, thread_count(threads), scheduler)
    given = [arguments.get(estimator.size_name or ""), *(parameters or {}).values()]
    result = gathered(estimator, results) if any(is_sweep(each) for each in given) else results[0]
    if isinstance(result, xr.Dataset) and not estimator.has_system and "projection" in result:
        result.coords["time"] = xr.decode_cf(result["time"].coords.to_dataset())["time"].variable
    if isinstance(result, xr.DataTree):
        warn(result["density"])
        return result.map_over_datasets(with_own_names)
    warn(result)
    return with_own_names(result)

"""Model reduction: dominant bands, evolution in time, and cross-spectra."""

from math import pi

import numpy as np
import xarray as xr

from koopx._api.evaluate import fields_of, max_frequency_of
from koopx._errors import KoopxError
from koopx._estimators.periodic.cycles import advance
from koopx._estimators.periodic.decomposition import CycleIndex
from koopx._estimators.periodic.fourier.batches import make_batches
from koopx._estimators.periodic.fourier.transform import Centered, cross_moments
from koopx._expressions.expression import scalar
from koopx._labels import provenance
from koopx._labels.datasets import (
    Labelled,
    as_labelled,
    frequencies,
    frequency_coordinates,
    frequency_dim,
    in_time_units,
    labelled,
    on_grid,
    relabelled,
    require_variable,
    selection_hint,
)
from koopx._labels.variables import THETA
from koopx._machine.progress import progress
from koopx._machine.threads import thread_count
from koopx._spectra.measure import BinnedMeasure, atom_at_zero
from koopx._spectra.settings import read_request


def dominant_bands(result: xr.Dataset | xr.DataTree, share: float) -> list[tuple[float, float]]:
    """Return the intervals of highest density that together hold a share of the mass.

    Parameters
    ----------
    result
        The result of `evaluate` or `spectrum`, or a ``density.zarr``, with one observable and one
        point selected.
    share
        Above 0 and at most 1.

    Returns
    -------
    list of (float, float)
        Intervals of frequency, the heaviest first, to pass to `project` as ``{"intervals": ...}``.

    Examples
    --------
    >>> result = koopx.spectrum("translation", "exp(2j*pi*x1)", 9, parameters={"omega1": 1 / 3})
    >>> [(low, high)] = koopx.dominant_bands(result, 0.9)
    >>> low < 2 * np.pi / 3 < high
    True
    """
    if not 0 < share <= 1:
        raise KoopxError(f"share must be above 0 and at most 1, such as 0.9, not {share}.")
    if not isinstance(result := as_labelled(result), xr.Dataset):
        raise KoopxError("Pass the whole result of koopx.evaluate, not one of its variables.")
    density = require_variable(result, "density", "evaluate").squeeze()
    if density.dims != (dim := frequency_dim(density),):
        raise KoopxError(
            f"The density has dimensions {density.dims}. Select one value of each but {dim}, as in "
            f"result{selection_hint(density, (each for each in density.dims if each != dim))}."
        )
    limit = pi if dim == THETA else -float(density[dim][0])
    if not np.allclose(density[dim] / limit * pi, frequencies(density.size), rtol=0, atol=1e-12):
        raise KoopxError(f"The result must cover the whole circle. Do not select along {dim}.")
    result = result[["density", "norm_squared", "cumulative"]].squeeze().compute()  # All at once.
    height, total = result["density"].values, float(result["norm_squared"])
    masses = np.diff(result["cumulative"].values, append=total)
    ranking = np.argsort(-(height + np.roll(height, -1)), kind="stable")
    needed = np.searchsorted(masses[ranking].cumsum(), share * total * (1 - 1e-13)) + 1
    chosen = np.zeros(height.size, bool)
    chosen[ranking[:needed]] = True
    if chosen.all():
        return [(-limit, limit)]

    # Count from a step that was left out, so that a map's band through ±π stays in one piece.
    origin = int(chosen.argmin()) if dim == THETA else 0
    edges = np.flatnonzero(np.diff(np.roll(chosen, -origin), prepend=False, append=False))
    runs = [range(origin + start, origin + stop) for start, stop in edges.reshape(-1, 2).tolist()]
    runs.sort(key=lambda run: -masses.take(run, mode="wrap").sum())
    step = 2 * limit / height.size
    starts = [run.start % height.size for run in runs]
    return [
        (s * step - limit, (s + len(r)) * step - limit) for s, r in zip(starts, runs, strict=True)
    ]


def evolve(cycles: xr.Dataset, field: Labelled, steps: int) -> xr.DataArray:
    """Return g∘T^steps, at a cost that does not depend on the number of steps.

    Parameters
    ----------
    cycles
        The result of `decompose`.
    field
        The result of `sample` or `project`, or any DataArray with dimensions x1 … xm.
    steps
        Any whole number; a negative one goes back in time.

    Returns
    -------
    xarray.DataArray
        With the labels of ``field``.

    Examples
    --------
    >>> cycles = koopx.decompose(koopx.discretize("translation", 8, parameters={"omega1": 1 / 4}))
    >>> koopx.evolve(cycles, koopx.sample("x1 < 1/4", cycles), steps=10**9 + 1).values
    array([[0., 0., 0., 0., 0., 0., 1., 1.]])
    """
    if (steps := scalar(steps)) != int(steps):
        raise KoopxError(f"steps must be a whole number, not {steps}: a map has no time between.")
    field = as_labelled(field, "projection")
    name = "projection" if isinstance(field, xr.Dataset) and "projection" in field else "samples"
    index, given = CycleIndex.of(cycles), require_variable(field, name, "sample")
    data = on_grid(given, cycles)
    evolved = np.array(data.values, order="C")
    for values in evolved.reshape(-1, index.grid.cells):
        along = values.take(index.order)
        advance(along, index.groups, int(steps))
        values.put(index.order, along)
    return data.copy(data=evolved).transpose(*given.dims)


def cross_density(
    cycles: xr.Dataset,
    samples: Labelled,
    *,
    alpha: float | str | None = None,
    points: int | None = None,
    order: int = 2,
    threads: int | None = None,
) -> xr.DataArray:
    """Return the cross-spectral densities of all pairs of observables.

    The entry for observable a and partner b smooths the measure whose Fourier coefficient at lag l
    is the mean of conj(a)·(b∘T^l). At each θ the matrix is Hermitian, with the densities on its
    diagonal, and for ``order=2`` it is positive semidefinite.

    Parameters
    ----------
    cycles, samples, alpha, points, order, threads
        As for `evaluate`.

    Returns
    -------
    xarray.DataArray
        ``cross_density(observable, partner, θ)``, which is complex.

    Examples
    --------
    >>> cycles = koopx.decompose(koopx.discretize("translation", 8, parameters={"omega1": 1 / 4}))
    >>> samples = koopx.sample({"a": "cos(2*pi*x1)", "b": "sin(2*pi*x1)"}, cycles)
    >>> pair = koopx.cross_density(cycles, samples).sel(observable="a", partner="b")
    >>> np.angle(pair.sel(theta=np.pi / 2, method="nearest").item(), deg=True).round().item()
    -90.0
    """
    request = read_request(max_frequency_of(cycles), alpha, points, order)
    index, loaders = CycleIndex.of(cycles), fields_of(samples, cycles)
    fields = [Centered.of(load(), index.order) for load in loaders.values()]
    batches = make_batches(index.groups)
    with progress("cross_density"):
        moments = cross_moments(fields, index.order, batches, request.bins, thread_count(threads))
    matrix = np.empty((len(fields), len(fields), request.points), np.complex128)
    peak = atom_at_zero(request.kernel, request.points)
    for (a, b), parts in moments.items():
        real, imaginary = (
            BinnedMeasure(part).density(request.kernel, request.points) for part in parts
        )
        means = fields[a].mean.conjugate() * fields[b].mean
        matrix[a, b] = real + 1j * imaginary + (means.real if a == b else means) * peak
        matrix[b, a] = matrix[a, b].conj()
    names = list(loaders)
    coords = {"observable": names, "partner": names} | frequency_coordinates(request.points)
    own = provenance.describe({"density": request.written["density"]})
    attrs = provenance.combine(relabelled(samples).attrs, relabelled(cycles).attrs, own)
    dataset = labelled({"cross_density": matrix}, coords, index.grid, attrs)
    return in_time_units(dataset, request.max_frequency)["cross_density"].assign_attrs(attrs)

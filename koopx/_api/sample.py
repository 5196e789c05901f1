"""Stage 3: from observables to their values on the grid."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from koopx._dynamics.hamiltonians import with_hamiltonian
from koopx._labels import provenance
from koopx._labels.datasets import grid_of, relabelled, space_coordinates, with_own_names
from koopx._machine.progress import progress
from koopx._machine.threads import thread_count
from koopx._observables.sampler import Sampler, named_observables
from koopx._settings.fields import Parameters
from koopx._settings.validation import validated

ObservableLike = str | Sequence[Any] | Mapping[str, Any] | Callable[..., Any]


def sample(
    observables: ObservableLike,
    on: xr.Dataset,
    *,
    parameters: Mapping[str, float | str] | None = None,
    sampling: str = "point",
    precision: str = "double",
    threads: int | None = None,
) -> xr.Dataset:
    """Put observables on the grid of a permutation or of its cycles.

    Parameters
    ----------
    observables
        A dict of observables by name; one alone, which is named ``"g"``; or a list, in which an
        expression is its own name. Each is an expression, a DataArray of gridded data, a function
        ``f(x1, ..., xm, **parameters)`` of arrays, or ``{"file": ...}`` as in a config.
    on
        The result of `discretize` or `decompose`, which gives the grid and the parameters.
    parameters
        Further parameters for the observables.
    sampling
        ``"point"``, or ``"average"`` for cell averages.
    precision
        ``"double"``, or ``"single"`` for half the memory in all that follows.
    threads
        By default, all cores.

    Returns
    -------
    xarray.Dataset
        ``samples(observable, x1, ..., xm)``, which is real unless an observable is complex.

    Examples
    --------
    >>> cycles = koopx.decompose(koopx.discretize("translation", 8, parameters={"omega1": 1 / 4}))
    >>> koopx.sample({"left": "x1 < 1/4"}, cycles).samples.values
    array([[1., 1., 0., 0., 0., 0., 0., 0.]])
    """
    settings = provenance.settings_of(relabelled(on).attrs)
    known = settings.get("parameters", {}) | validated(Parameters, parameters or {}, "parameters")
    settings |= {"parameters": known, "observables": named_observables(observables)}
    observables = with_hamiltonian(settings)["observables"]
    sampler = Sampler.from_arguments(observables, grid_of(on), known, sampling, precision)
    values = np.empty((len(sampler.bound.names), *sampler.grid.shape), sampler.common_dtype)
    with progress("sample", len(values)) as bar:
        for name, field in zip(sampler.bound.names, values, strict=True):
            sampler.fill(name, field, thread_count(threads))
            bar.advance()
    samples = sampler.dataset({"samples": values}).assign_coords(space_coordinates(sampler.grid))
    return with_own_names(samples)

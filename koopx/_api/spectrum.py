"""All four stages in one call, and refinement to a tolerance."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from koopx._api.accuracy import with_error_estimate
from koopx._api.advice import system_warnings, warn, warnings_of, with_warnings
from koopx._api.decompose import decompose
from koopx._api.discretize import MapLike, permute
from koopx._api.evaluate import BandsLike, evaluate_fields, spectral_settings
from koopx._api.evaluator import Evaluator
from koopx._api.sample import ObservableLike, Sampler
from koopx._errors import KoopxError
from koopx._machine import free_memory
from koopx._model.footprint import Footprint, largest_that_fits
from koopx._model.spectral_settings import DEFAULT_ALPHA, SpectralSettings
from koopx._model.system import System
from koopx._model.validation import Number, validated
from koopx._numerics.parallel import thread_count
from koopx._text import byte_size, read_bytes


def spectrum(
    map: MapLike,
    observables: ObservableLike,
    n: int,
    *,
    parameters: Mapping[str, float | str] | None = None,
    domain: Sequence[Sequence[float | str]] | None = None,
    grid: str = "centers",
    method: str = "auto",
    sampling: str = "point",
    precision: str = "double",
    alpha: float | str = DEFAULT_ALPHA,
    points: int | None = None,
    order: int = 2,
    projections: BandsLike | None = None,
    lags: int | None = None,
    atoms: bool = False,
    error_estimate: bool = False,
    threads: int | None = None,
) -> xr.Dataset:
    """Run `discretize`, `decompose`, `sample` and `evaluate`, keeping only the results.

    The arguments and the result are theirs. ``error_estimate`` adds ``density_error(observable)``,
    an estimate, not a bound, of the density's relative L1 discretization error.
    """
    system = System.from_arguments(map, n, parameters, domain, grid, method)
    sampler = Sampler.from_arguments(
        observables, system.grid, system.parameters, sampling, precision
    )
    settings = spectral_settings(alpha, points, order, projections, lags, atoms)
    result = _compute(system, sampler, settings, error_estimate, thread_count(threads))
    warn(result)
    return result


def refine(
    map: MapLike,
    observables: ObservableLike,
    tolerance: float,
    *,
    memory: int | str | None = None,
    start: int = 125,
    parameters: Mapping[str, float | str] | None = None,
    domain: Sequence[Sequence[float | str]] | None = None,
    grid: str = "centers",
    method: str = "auto",
    sampling: str = "point",
    precision: str = "double",
    alpha: float | str = DEFAULT_ALPHA,
    points: int | None = None,
    order: int = 2,
    threads: int | None = None,
) -> xr.Dataset:
    """Refine the grid until every density's estimated relative L1 error is within a tolerance.

    Parameters
    ----------
    tolerance
        For example 0.02.
    memory
        The budget for arrays, in bytes or as in ``"4GB"``. By default half of what is free.
    start
        The first n to try. The other arguments are those of `spectrum`.

    Returns
    -------
    The result of `spectrum` with the least ``density_error``, and ``tolerance_reached``, 1 or 0,
    among its attributes.

    Warns
    -----
    ToleranceWarning
        If the budget ran out first.
    """
    tolerance = validated(Number, tolerance, "tolerance")
    if not tolerance > 0:
        raise KoopxError(f"tolerance must be a positive relative error, not {tolerance}.")
    system = System.from_arguments(map, start, parameters, domain, grid, method)
    sampler = Sampler.from_arguments(
        observables, system.grid, system.parameters, sampling, precision
    )
    settings, threads = spectral_settings(alpha, points, order), thread_count(threads)
    budget = free_memory() // 2 if memory is None else read_bytes(memory)
    dimension = system.grid.dimension
    footprint = Footprint(
        dimension, not system.analytic_map, sampler.precision == "single", settings
    )
    largest = largest_that_fits(
        dimension, lambda n: footprint.peak(n**dimension, threads) <= budget
    )
    if not largest:
        raise KoopxError(f"No grid fits in {byte_size(budget)}. Allow more memory.")

    tried: list[tuple[float, xr.Dataset]] = []
    n = min(system.grid.n, largest)
    while True:
        result = _compute(system.at(n), sampler, settings, True, threads)
        tried.append((error := float(result["density_error"].max()), result))
        if error <= tolerance or n == largest:
            break
        # The error falls roughly as 1/n. Odd sizes have fewer divisors, hence fewer short cycles.
        n = min(int(n * min(max(error / tolerance, 1.3), 2.5) + 1) | 1, largest)

    error, result = min(tried, key=lambda attempt: attempt[0])
    if error > tolerance:
        shortfall = (
            f"The tolerance {tolerance:g} was not reached within {byte_size(budget)}: the least "
            f"estimated error is {error:.2g}, at n = {int(result['n'])}. Allow more memory, or use "
            "single precision or a larger alpha."
        )
        others = [text for text in warnings_of(result.attrs) if not text.startswith("At n =")]
        result = with_warnings(result.assign_attrs(warning=""), [*others, shortfall])
    warn(result)
    return result.assign_attrs(tolerance_reached=int(error <= tolerance))


def _compute(
    system: System, sampler: Sampler, settings: SpectralSettings, error_estimate: bool, threads: int
) -> xr.Dataset:
    system.require_all_used(elsewhere=sampler.parameters)
    sampler = sampler.on(system.grid)
    evaluator = Evaluator(decompose(permute(system, threads)), settings, threads)
    fields = {name: partial(sampler.field, name, threads) for name in sampler.observables}
    result = evaluate_fields(evaluator, fields, sampler.attrs())
    variations = np.array(evaluator.variations)
    del evaluator
    if error_estimate:
        result = with_error_estimate(result, variations, system, sampler, settings.density, threads)
    return with_warnings(result, system_warnings(system))

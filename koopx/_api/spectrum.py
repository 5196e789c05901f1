"""All four stages in one call, and refinement to a tolerance."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from koopx._api.discretize import FlowLike, MapLike
from koopx._api.evaluate import BandsLike
from koopx._api.sample import ObservableLike
from koopx._api.study import Study
from koopx._errors import KoopxError
from koopx._estimators.periodic.footprint import Footprint, largest_that_fits
from koopx._labels.provenance import warn, warnings_of, with_warnings
from koopx._machine.memory import free_memory
from koopx._settings.validation import Number, validated
from koopx._text import byte_size, read_bytes


def spectrum(
    map: MapLike | None = None,
    observables: ObservableLike | None = None,
    n: int | None = None,
    *,
    parameters: Mapping[str, float | str] | None = None,
    domain: Sequence[Sequence[float | str]] | None = None,
    flow: FlowLike | None = None,
    max_frequency: float | str | None = None,
    period: float | str | None = None,
    start: float | str | None = None,
    coordinates: Sequence[str] | None = None,
    boundary: str | Sequence[str] | None = None,
    region: str | None = None,
    grid: str = "centers",
    method: str = "auto",
    sampling: str = "point",
    precision: str = "double",
    alpha: float | str | None = None,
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
    result = Study.of(**locals()).compute()
    warn(result)
    return result


def refine(
    map: MapLike | None = None,
    observables: ObservableLike | None = None,
    tolerance: float | None = None,
    *,
    memory: int | str | None = None,
    start: int = 125,
    start_time: float | str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Refine the grid until every density's estimated relative L1 error is within a tolerance.

    Parameters
    ----------
    tolerance
        For example 0.02.
    memory
        The budget for arrays, in bytes or as in ``"4GB"``. By default half of what is free.
    start
        The first n to try. A flow's period begins at ``start_time``.
    **options
        As for `spectrum`.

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
    given = inspect.signature(spectrum).bind(
        map, observables, start, start=start_time, error_estimate=True, **options
    )
    given.apply_defaults()
    study = Study.of(**given.arguments)
    budget = free_memory() // 2 if memory is None else read_bytes(memory)
    dimension, single = study.system.grid.dimension, study.sampler.precision == "single"
    footprint = Footprint(
        dimension,
        not study.system.analytic_map,
        bool(study.system.domain.region),
        single,
        study.request,
    )
    largest = largest_that_fits(
        dimension, lambda n: footprint.peak(n**dimension, study.threads) <= budget
    )
    if not largest:
        raise KoopxError(f"No grid fits in {byte_size(budget)}. Allow more memory.")

    tried: list[tuple[float, xr.Dataset]] = []
    n = min(study.system.grid.n, largest)
    while True:
        result = study.at(n).compute()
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

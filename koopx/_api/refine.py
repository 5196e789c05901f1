"""Refinement to a tolerance."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Annotated, Any

import xarray as xr

from koopx._api.discretize import MapLike
from koopx._api.in_memory import compute, estimator_of
from koopx._api.sample import ObservableLike
from koopx._api.spectrum import spectrum
from koopx._dynamics.settings import SystemSettings
from koopx._dynamics.system import system_arguments
from koopx._errors import KoopxError, ResonanceWarning, ToleranceWarning
from koopx._estimators.estimator import Study
from koopx._estimators.orbits.lengths import choose_tiers, mean_length
from koopx._estimators.registry import BY_METHOD, ESTIMATORS
from koopx._gridded.trajectory_settings import is_trajectory
from koopx._labels.datasets import with_own_names
from koopx._labels.provenance import warn, with_warnings, without_warnings
from koopx._machine.imports import importing
from koopx._machine.memory import free_memory
from koopx._machine.progress import progress
from koopx._machine.threads import thread_count
from koopx._settings.validation import Number, choice, validated
from koopx._space.grid import largest_that_fits
from koopx._text import byte_size, read_bytes

#: Each estimator's trial costs about as much as this many cells.
_TRIAL_CELLS = 2**17
#: Each size aims this much beyond the tolerance, since a near miss costs a whole further attempt.
_MARGIN = 1.1
#: From one attempt to the next, the error is asked to fall by a factor within these.
_LEAST_GAIN, _MOST_GAIN = 1.3, 2.5
#: Two attempts should take an error to well under this share.
_STALLED = 0.9
#: With more, no grid that fits in memory is fine enough.
_MOST_GRID_AXES = 4
_FIRST_N = 125
_FIRST_ORBITS = 1024
#: Orbits take no more memory as they multiply, so time has to set the limit.
_MOST_ORBITS = 2**22
_Method = Annotated[str, choice(*BY_METHOD, "fastest")]


def refine(
    map: MapLike | None = None,
    observables: ObservableLike | None = None,
    tolerance: float | None = None,
    *,
    memory: int | str | None = None,
    start: int = _FIRST_N,
    start_time: float | str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Refine until every density's estimated relative L1 error is within a tolerance.

    Parameters
    ----------
    map, observables
        As for `spectrum`.
    tolerance
        For example 0.02.
    memory
        The budget for arrays, in bytes or as in ``"4GB"``. By default half of what is free.
    start
        The first n to try. ``method="fastest"`` chooses its own.
    start_time
        What `spectrum` calls ``start``: the time at which a flow's period begins.
    **options
        As for `spectrum`. ``method="orbits"`` multiplies orbits, up to 2^22, and
        ``method="fastest"`` takes whichever estimator a short trial of each shows to be cheaper.

    Returns
    -------
    xarray.Dataset
        The result of `spectrum` with the least ``density_error``, and ``tolerance_reached``, 1 or
        0, among its attributes. Its variable ``method`` says which estimator made it.

    Warns
    -----
    ToleranceWarning
        If the budget ran out first.

    Examples
    --------
    >>> result = koopx.refine("cat", "cos(2*pi*x1)", tolerance=0.05, alpha=0.1)
    >>> result.attrs["tolerance_reached"], result.density_error.item() <= 0.05
    (1, True)
    """
    tolerance = validated(Number, tolerance, "tolerance")
    if not tolerance > 0:
        raise KoopxError(f"tolerance must be a positive relative error, not {tolerance}.")
    if unfit := sorted({"n", "lazy"}.intersection(options)):
        raise KoopxError(f"refine chooses the size and computes at once. Remove {unfit[0]}.")
    if "trajectory" in options or is_trajectory(map):
        raise KoopxError("A trajectory has no size to refine. Call koopx.spectrum.")
    if "period" in options and start != _FIRST_N and start_time is None:
        raise KoopxError(
            "In refine, start is the first n, and a period begins at start_time. Give start_time, "
            "if only as 0."
        )
    given = inspect.signature(spectrum).bind(
        map, observables, start=start_time, **options | {"error_estimate": True}
    )
    given.apply_defaults()
    budget = free_memory() // 2 if memory is None else read_bytes(memory)
    threads, scheduler = thread_count(given.arguments["threads"]), given.arguments["scheduler"]
    method = validated(_Method, given.arguments["method"], "method")
    if (
        method in ("auto", "fastest")
        and validated(SystemSettings, system_arguments(given.arguments), "").needs_orbits
    ):
        method = "orbits"
    if method == "fastest":
        study = _cheaper(given.arguments, start, tolerance, threads, budget)
    else:
        study = _first({**given.arguments, "method": method}, start)
    estimator = study.estimator
    if not (largest := _largest(study, threads, budget)):
        raise KoopxError(f"No grid fits in {byte_size(budget)}. Allow more memory.")

    tried: list[tuple[float, xr.Dataset]] = []
    size = min(study.size, largest)
    while True:
        with progress((study := study.at(size)).label, 1) as bar:
            result = compute(study, threads, scheduler, bar.advance)
        tried.append((error := float(result["density_error"].max()), result))
        # More orbits do not cure what their checks have found.
        has_stalled = not estimator.has_grid and len(tried) > 2 and error > _STALLED * tried[-3][0]
        if error <= tolerance or size == largest or has_stalled:
            break
        gain = min(max(_MARGIN * error / tolerance, _LEAST_GAIN), _MOST_GAIN)
        size = min(estimator.refined(size, gain), largest)

    error, result = min(tried, key=lambda attempt: attempt[0])
    if error > tolerance:
        name = estimator.size_name
        limit = byte_size(budget) if estimator.has_grid else f"{size:,} {name}"
        remedy = (
            "Allow more memory, or try another start, single precision or"
            if estimator.has_grid
            else "Use"
        )
        shortfall = (
            f"The tolerance {tolerance:g} was not reached within {limit}: the least estimated "
            f"error is {error:.2g}, at {name} = {int(result[name])}. {remedy} a larger alpha."
        )
        result = without_warnings(result, ResonanceWarning)
        result = with_warnings(result, [shortfall], ToleranceWarning)
    warn(result)
    return with_own_names(result).assign_attrs(tolerance_reached=int(error <= tolerance))


def _first(given: Mapping[str, Any], n: int) -> Study:
    kind = BY_METHOD[given["method"]]
    name = str(kind.size_name)
    others = {
        key: None for each in ESTIMATORS if each is not kind for key in each.keys.model_fields
    }
    size = n if kind.has_grid else given.get(name) or _FIRST_ORBITS
    first, *more = islice(estimator_of({**given, **others, name: size}).studies(), 2)
    if more:
        raise KoopxError("refine takes one point, and no sweep. Give one value of each parameter.")
    return first


def _largest(study: Study, threads: int, budget: int) -> int:
    if not study.estimator.has_grid:
        return _MOST_ORBITS
    dimension = study.estimator.domain.dimension
    return largest_that_fits(dimension, lambda n: study.at(n).memory(threads) <= budget)


def _cheaper(
    given: Mapping[str, Any], start: int, tolerance: float, threads: int, budget: int
) -> Study:
    """Costs are counted in steps and not timed, so that the choice is the same on every run."""
    with importing:  # Slow to import.
        from koopx._estimators.periodic.density_error import steps_per_cell

    orbits = _first({**given, "method": "orbits"}, start)
    dimension = orbits.system.domain.dimension
    if orbits.system.settings.trapped or dimension > _MOST_GRID_AXES:
        return orbits
    grid = _first({**given, "method": "auto"}, int(_TRIAL_CELLS ** (1 / dimension)) | 1)
    trials = (replace(each, request=each.request.density_alone()) for each in (grid, orbits))
    grid_gain, orbit_gain = (
        float(compute(trial, threads)["density_error"].max()) / tolerance for trial in trials
    )
    # A grid also pays for the orbits that measure its error.
    grid_cost = 2 * steps_per_cell(grid.system) * (grid.size * grid_gain) ** dimension
    length = mean_length(choose_tiers(orbits.request.alpha, orbits.request.order))
    fits = grid.size * grid_gain <= _largest(grid, threads, budget)
    return grid if fits and grid_cost < length * orbits.size * orbit_gain**2 else orbits

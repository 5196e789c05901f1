"""What is added to an estimator's results: what the system itself has to say."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from koopx._dynamics.system import System
from koopx._estimators.estimate import Canvas
from koopx._labels.provenance import has_resonance_warning, with_warnings
from koopx._machine.imports import importing
from koopx._observables.sampler import Sampler
from koopx._spectra.request import Request
from koopx._spectra.summary import Masses


def with_findings(result: xr.Dataset, system: System, sampler: Sampler) -> xr.Dataset:
    if system.settings.max_frequency:
        with importing:  # Maps start sooner without.
            from koopx._estimators.folding import with_folded_mass

        observers = {name: partial(sampler.at, name) for name in sampler.observables}
        result = with_folded_mass(result, system, observers)
    return with_warnings(result, system.warnings())


def checked(
    transform: Callable[[Canvas], tuple[xr.Dataset, Mapping[str, Masses]]],
    canvas: Canvas,
    error_estimate: bool,
    system: System,
    sampler: Sampler,
    request: Request,
    threads: int,
) -> xr.Dataset:
    """Return a grid's results, after comparing them with orbits as far as that is called for."""
    what, check = (system, sampler, request, threads), None
    if error_estimate and request.bands:
        with importing:  # Slow to import.
            from koopx._estimators.projection_error import ProjectionCheck

        check = ProjectionCheck.of(*what)
    result, masses = transform(check.watching(canvas) if check else canvas)
    if check:
        result = check.added_to(result, np.array([each.mean for each in masses.values()]))
    # Analytic grids are too fast for orbits to go unnoticed, and their forecast is good.
    is_doubtful = not system.analytic_map and has_resonance_warning(result)
    if not (error_estimate or is_doubtful):
        return result
    with importing:  # Slow to import.
        from koopx._estimators.grid_error import with_error_estimate, with_resonance_checked

    return (with_error_estimate if error_estimate else with_resonance_checked)(
        result, masses, *what
    )

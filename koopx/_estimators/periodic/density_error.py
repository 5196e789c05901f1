"""A grid's error, measured against exact orbits, which share none of its resonances.

Orbits that cost about as much as the grid are noisy, often more so than the grid is wrong. Their
distance from it and their known noise then only bracket its error. Within that bracket, the grid's
own fine structure decides: where the true density is smooth, all of it is error.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from koopx._arrays import Real
from koopx._dynamics.system import System
from koopx._errors import KoopxError
from koopx._estimators.costs import CELL_STEPS, MATCHING_STEPS
from koopx._estimators.estimator import Study
from koopx._estimators.orbits.checks import Findings
from koopx._estimators.orbits.correlations import Correlations, LagMeasure
from koopx._estimators.orbits.lengths import choose_tiers, mean_length
from koopx._estimators.orbits.preparation import (
    findings_of,
    flow_for_orbits,
    motion_of,
    plan_ensemble,
)
from koopx._estimators.periodic.companions import companion_errors
from koopx._estimators.periodic.resonance import overruled
from koopx._labels.datasets import variable
from koopx._labels.provenance import with_warnings
from koopx._machine.tasks import runner
from koopx._spectra.request import Request, default_points
from koopx._spectra.summary import Masses, is_constant

#: The error of integration over an orbit, as a share of the region's thickness.
_DRIFT = 0.02
#: The orbits' cost over the grid's.
_BUDGET = 1.3
#: Fewer would not cover the state space.
_FEWEST_ORBITS = 256
#: In α. Features that are narrower count as fine structure.
_NEIGHBOURHOOD = 12
#: Eight groups tell their noise to within this share.
_DOUBT = 0.12


def steps_per_cell(system: System) -> float:
    """Return how many steps of the system's own orbits cost as much as one cell of its grid."""
    motion = motion_of(system, system.flow_map) if system.flow_map else None
    flow, matching = motion.cost - 1 if motion else 0, MATCHING_STEPS * (not system.analytic_map)
    return (sum(CELL_STEPS.values()) + matching + flow) / (1 + flow)


def with_error_estimate(
    result: xr.Dataset, masses: Mapping[str, Masses], study: Study, threads: int
) -> xr.Dataset:
    """Add ``density_error``. The mean's atom is left out: it is exact, and would hide the rest."""
    system, request = study.system, study.request
    cells = system.grid.cells * (float(result["region_share"]) if system.domain.region else 1)
    length = mean_length(choose_tiers(request.alpha, request.order))
    orbits = max(int(_BUDGET * steps_per_cell(system) * cells / length), _FEWEST_ORBITS)
    if measured := _against_orbits(masses, study, orbits, threads):
        errors, warnings = measured.errors, measured.warnings
    else:
        errors = companion_errors(masses, result.attrs["lost_frequency"], study, threads)
        warnings = []
    result = with_warnings(overruled(result, errors.max(), request), warnings)
    return result.assign(density_error=variable("density_error", errors))


def with_resonance_checked(
    result: xr.Dataset, masses: Mapping[str, Masses], study: Study, threads: int
) -> xr.Dataset:
    """Let a few orbits confirm a warning of resonance."""
    measured = _against_orbits(masses, study, _FEWEST_ORBITS, threads)
    return overruled(result, measured.errors.max(), study.request) if measured else result


def _against_orbits(
    masses: Mapping[str, Masses], study: Study, orbits: int, threads: int
) -> Findings | None:
    """Return None for a flow that has to call Python, or if orbits meet what the grid does not."""
    system, request = study.system, study.request.density_alone()
    if (flow := system.fastest_flow) and not flow.integrator.routine:
        return None
    try:
        flow = flow_for_orbits(system, request, _DRIFT)
        ensemble = plan_ensemble(system, flow, study.observables, request, orbits)
        with runner(None, threads) as run:
            found = ensemble.gather(run(ensemble.run, ensemble.batches))
    except KoopxError:
        return None
    doubts, warnings, _, compression = findings_of(found, ensemble, system, list(masses))
    errors = [_judge(each, found, k, request) for k, each in enumerate(masses.values())]
    if system.is_from_data and (warnings or 2 * compression > max(errors) > 0):
        return None  # The grid has mended a divergence that orbits feel.
    return Findings(errors + doubts * (np.array(errors) > 0), warnings)


def _judge(masses: Masses, found: Correlations, index: int, request: Request) -> float:
    assert masses.rest is not None
    if not (variance := masses.rest.masses.sum()):
        covariance = found.centred[index, 0].real
        return 0.0 if is_constant(masses.mean, covariance) else 1.0
    kernel = request.kernel
    points = masses.rest.bins // _thinning(masses.rest.bins, default_points(request.alpha))
    grid = masses.rest.density(kernel, points)
    distance = np.abs(grid - LagMeasure.of(found.centred[index], 1).density(kernel, points))
    noise = found.noise(index, kernel, points)
    width = min(int(_NEIGHBOURHOOD * request.alpha / (2 * np.pi) * points), points // 4) | 1
    fine = np.abs(grid - ndimage.median_filter(grid, width, mode="wrap"))

    def nearby(values: Real) -> Real:
        return ndimage.uniform_filter1d(values, width, mode="wrap")

    def beyond(seen: Any, expected: Any) -> Any:
        return np.sqrt(np.maximum(seen**2 - expected**2, 0))

    local = np.hypot(beyond(nearby(distance), nearby(noise)), nearby(noise) / 2)
    least = beyond(distance.mean(), (1 + _DOUBT) * noise.mean())
    most = np.hypot(beyond(distance.mean(), noise.mean()), np.sqrt(_DOUBT) * noise.mean())
    error = np.clip(np.minimum(nearby(fine), local).mean(), least, most)
    return float(2 * np.pi * error / max(variance, found.centred[index, 0].real))


def _thinning(bins: int, points: int) -> int:
    """Return the largest divisor of the bins that leaves at least so many points."""
    return max(
        step
        for step in range(1, bins // points + 2)
        if bins % step == 0 and (step == 1 or bins // step >= points)
    )

"""What short cycles do to a continuous spectrum, and advice on a grid that has them.

Take an observable that forgets itself in one step. Its density is flat, but on the grid its
autocorrelation at lag l can be as large as the share of cells that come back after l or 2l steps.
"""

import json
from functools import lru_cache
from math import ceil, pi

import numpy as np
import xarray as xr

from koopx._arrays import Integers, Real
from koopx._dynamics.settings import SystemSettings
from koopx._dynamics.system import System
from koopx._errors import ResonanceWarning
from koopx._estimators.periodic import lattice
from koopx._labels.provenance import settings_of, warnings_of, with_warnings, without_warnings
from koopx._space.grid import largest_n
from koopx._spectra.kernels import Bump, kernel_of
from koopx._spectra.request import Request

#: A relative ripple above this is worth a warning.
RESONANT = 0.1
#: A frequency that is off by this share of α moves its peak visibly.
_NOTICEABLE = 0.1
#: Cells to follow, and the most steps for which that is cheaper than building the grid.
_PROBES = 256
_LONGEST_PROBE = 5_000
#: Good and bad sizes lie side by side, so the search takes short strides.
_STRIDE = 1.02
_CANDIDATES = 200
#: The ripple to aim at. It leaves room for the noise of the probes.
_AIM = 0.85 * RESONANT
#: A forecast of this many times the measured error would mislead.
_EXAGGERATED = 3


def resonance_warnings(result: xr.Dataset, request: Request) -> list[str]:
    settings, alpha = settings_of(result.attrs), request.alpha
    n, worst = settings["n"], float(result["resonance"].max())
    lost = result.attrs.get("lost_frequency", 0)
    if lost > _NOTICEABLE * alpha:
        enough = max(round(2 * pi / lost), n + 1)
        return [
            f"At n = {n} the map moves by under half a cell along one axis, which rounds to no "
            f"motion and makes the cycles too short. Try n = {enough} or more."
        ]
    if worst <= RESONANT:
        return []
    better = None
    if "map" in settings and "method" in result and result["method"] == "analytic":
        system = {
            key: settings.get(key) for key in ("n", "parameters", *SystemSettings.model_fields)
        }
        better = _better_n(json.dumps(system), alpha, request.order)
    remedy = f"n = {better}, whose cycles are long enough"
    if not better:  # The ripple falls roughly as 1/n.
        remedy = f"n = {ceil(n * worst / _AIM) | 1} or more"
    return [
        f"At n = {n} the grid makes the cycles too short for "
        f"alpha = {settings['density']['alpha']:.3g}: a "
        f"continuous density gets false ripples of about {worst:.0%}. Try {remedy}, or a larger "
        "alpha."
    ]


def overruled(result: xr.Dataset, error: float, request: Request) -> xr.Dataset:
    """A warning of resonance is a forecast, and gives way to a measured error."""
    if ResonanceWarning not in warnings_of(result.attrs).values() or error < RESONANT:
        return without_warnings(result, ResonanceWarning)
    is_lost = result.attrs.get("lost_frequency", 0) > _NOTICEABLE * request.alpha
    if is_lost or result["resonance"].max() < _EXAGGERATED * error:
        return result
    n = int(result["n"])
    measured = (
        f"At n = {n} the grid's short cycles move the density by about {error:.0%}. "
        f"Try n = {ceil(n * error / _AIM) | 1} or more, or a larger alpha."
    )
    return with_warnings(without_warnings(result, ResonanceWarning), [measured], ResonanceWarning)


@lru_cache
def _better_n(arguments: str, alpha: float, order: int) -> int | None:
    """Follow a few cells on other grids, which costs far less than building them."""
    system = System.from_arguments(json.loads(arguments))
    limit, n = Bump(alpha).last_lag, system.grid.n
    if limit > _LONGEST_PROBE:
        return None
    for _ in range(_CANDIDATES):
        if (n := int(_STRIDE * n) + 1) > largest_n(system.grid.dimension):
            break
        # Most grids fail early.
        limits = (limit // 32, limit // 4, limit)
        if all(_probed_ripple(system.at(n), each, alpha, order) < _AIM for each in limits):
            return n
    return None


def _probed_ripple(system: System, limit: int, alpha: float, order: int) -> float:
    assert system.analytic_map is not None
    grid = system.grid
    steps = lattice.grid_steps(system.analytic_map, system.grid, system.parameters)
    start = np.random.default_rng(0).integers(
        grid.n, size=(grid.dimension, _PROBES), dtype=np.int32
    )
    times = lattice.return_times(steps, grid.n, start, limit)
    lengths, counts = np.unique(times[times > 0], return_counts=True)
    return ripple(echoes(lengths, counts / _PROBES, alpha, order))


def echoes(
    lengths: Integers, shares: Real, alpha: float, order: int, most: Real | float = 1.0
) -> Real:
    """Return that observable's smoothed autocorrelation, from the cells' shares by cycle length.

    ``most`` caps it, lag by lag, before the smoothing.
    """
    returned = np.zeros(Bump(alpha).last_lag + 1)
    # Half-way round a cycle the grid map is often a symmetry, which observables do not notice.
    periods = np.where(lengths % 2, lengths, lengths // 2)
    short = periods < returned.size
    for period, share in zip(periods[short].tolist(), shares[short].tolist(), strict=True):
        returned[period::period] += share
    returned = np.minimum(returned, most)
    lags = np.flatnonzero(returned)
    returned[lags] *= kernel_of(alpha, order).window(lags)
    returned[0] = 1.0
    return returned


def ripple(echoes: Real) -> float:
    """Return the rms relative error of its density."""
    return float(np.sqrt(2 * np.sum(echoes[1:] ** 2)))

"""Advice on a grid that has made the cycles too short."""

import json
from collections.abc import Iterator
from functools import lru_cache
from math import ceil, pi

import numpy as np
import xarray as xr

from koopx._api.discretize import grid_steps
from koopx._model.grid import largest_n
from koopx._model.provenance import settings_of
from koopx._model.system import System
from koopx._numerics import lattice, resonance

_PROBES = 256
_LONGEST_PROBE = 5_000
_CANDIDATES = 20


def resonance_advice(result: xr.Dataset) -> str | None:
    """Return a warning for one point's results, if they need one."""
    settings = settings_of(result.attrs)
    n, density = settings["n"], settings["density"]
    ripple, lost = float(result["resonance"].max()), result.attrs.get("lost_frequency", 0)
    if lost > density["alpha"] / 10:
        return (
            f"At n = {n} the map moves by under half a cell along one axis, which rounds to no "
            f"motion and makes the cycles too short. Try n = {ceil(20 * pi / lost)} or more."
        )
    if ripple <= resonance.RESONANT:
        return None
    better = None
    if "method" in result and result["method"] == "analytic":
        system = {key: settings[key] for key in ("map", "n", "parameters", "domain", "grid")}
        better = _better_n(json.dumps(system), density["alpha"], density["order"])
    remedy = f"n = {better}, whose cycles are long enough" if better else f"n = {2 * n + 1} or more"
    return (
        f"At n = {n} the grid makes the cycles too short for alpha = {density['alpha']:.3g}: a "
        f"continuous density gets false ripples of about {ripple:.0%}. Try {remedy}, or a larger "
        "alpha."
    )


@lru_cache
def _better_n(arguments: str, alpha: float, order: int) -> int | None:
    """Follow a few cells on other grids, which costs far less than building them."""
    system = System.from_arguments(**json.loads(arguments), method="auto")
    limit, dimension = resonance.last_lag(alpha), system.grid.dimension
    if limit > _LONGEST_PROBE or system.analytic_map is None:
        return None
    generator = np.random.default_rng(0)
    for n in _candidates(system.grid.n, dimension):
        steps = grid_steps(system.analytic_map, system.at(n).grid, system.parameters)
        start = generator.integers(n, size=(dimension, _PROBES), dtype=np.int32)
        times = lattice.return_times(steps, n, start, limit)
        lengths, counts = np.unique(times[times > 0], return_counts=True)
        echoes = resonance.echoes(lengths, counts / _PROBES, alpha, order)
        if resonance.ripple(echoes) < resonance.RESONANT / 2:
            return n
    return None


def _candidates(n: int, dimension: int) -> Iterator[int]:
    for attempt in range(_CANDIDATES):
        n = n + 1 if attempt < 6 else int(1.25 * n + 1) | 1
        if n <= largest_n(dimension):
            yield n

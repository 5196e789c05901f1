"""Warnings: what they say, and how results carry them."""

import json
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from math import ceil, pi
from typing import Any

import numpy as np
import xarray as xr

from koopx._api.rounding import grid_steps
from koopx._errors import KoopxWarning, ResonanceWarning, ToleranceWarning
from koopx._model.grid import largest_n
from koopx._model.provenance import settings_of
from koopx._model.system import System
from koopx._numerics import lattice, resonance

_PROBES = 256
_LONGEST_PROBE = 5_000
#: Good and bad sizes lie side by side, so the search takes short strides.
_STRIDE = 1.02
_CANDIDATES = 200
#: The ripple to aim at. It leaves room for the noise of the probes.
_AIM = 0.85 * resonance.RESONANT
_CATEGORIES = {"At n =": ResonanceWarning, "The tolerance": ToleranceWarning, "": KoopxWarning}


def warnings_of(attrs: Mapping[Any, Any]) -> list[str]:
    return str(attrs.get("warning", "")).splitlines()


def with_warnings(data: xr.Dataset, texts: Iterable[str]) -> xr.Dataset:
    lines = dict.fromkeys([*warnings_of(data.attrs), *texts])
    return data.assign_attrs(warning="\n".join(lines)) if lines else data


def warn(data: xr.Dataset, known: Collection[str] = ()) -> None:
    """Show a public function's caller the warnings that it has not seen at an earlier stage."""
    for text in warnings_of(data.attrs):
        if text not in known:
            kind = next(kind for start, kind in _CATEGORIES.items() if text.startswith(start))
            warnings.warn(text, kind, stacklevel=3)


def system_warnings(system: System) -> Iterator[str]:
    if system.leak:
        yield (
            f"The box is not invariant: {system.leak}. koopx wraps them round, so these are the "
            "results of another map. Choose a domain in which the map is periodic."
        )


def smoothing_warnings(alpha: float, points: int) -> Iterator[str]:
    if points < (needed := ceil(2 * pi / alpha - 1e-9)):
        yield (
            f"points = {points} is too few for alpha = {alpha:.3g}: peaks can fall between the "
            f"values of θ and vanish from the density. It takes {needed} to show every peak, and "
            f"{8 * needed}, the default, for the density to sum to the mass."
        )


def spectral_warnings(result: xr.Dataset, faint: Collection[str]) -> Iterator[str]:
    """``faint`` names the observables that vary little against their means."""
    settings = settings_of(result.attrs)
    yield from smoothing_warnings(settings["density"]["alpha"], settings["density"]["points"])
    for name in faint if settings.get("precision") == "single" else ():
        yield (
            f"The observable '{name}' varies too little against its mean for single precision. "
            "Subtract the mean, or use precision: double."
        )
    if advice := _resonance_advice(result):
        yield advice


def _resonance_advice(result: xr.Dataset) -> str | None:
    settings = settings_of(result.attrs)
    n, density = settings["n"], settings["density"]
    ripple, lost = float(result["resonance"].max()), result.attrs.get("lost_frequency", 0)
    if lost > density["alpha"] / 10:
        enough = max(round(2 * pi / lost), n + 1)
        return (
            f"At n = {n} the map moves by under half a cell along one axis, which rounds to no "
            f"motion and makes the cycles too short. Try n = {enough} or more."
        )
    if ripple <= resonance.RESONANT:
        return None
    better = None
    if "map" in settings and "method" in result and result["method"] == "analytic":
        system = {key: settings[key] for key in ("map", "n", "parameters", "domain", "grid")}
        better = _better_n(json.dumps(system), density["alpha"], density["order"])
    remedy = f"n = {better}, whose cycles are long enough"
    if not better:  # The ripple falls roughly as 1/n.
        remedy = f"n = {ceil(n * ripple / _AIM) | 1} or more"
    return (
        f"At n = {n} the grid makes the cycles too short for alpha = {density['alpha']:.3g}: a "
        f"continuous density gets false ripples of about {ripple:.0%}. Try {remedy}, or a larger "
        "alpha."
    )


@lru_cache
def _better_n(arguments: str, alpha: float, order: int) -> int | None:
    """Follow a few cells on other grids, which costs far less than building them."""
    system = System.from_arguments(**json.loads(arguments), method="auto")
    limit, n = resonance.last_lag(alpha), system.grid.n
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
    grid, steps = system.grid, grid_steps(system.analytic_map, system.grid, system.parameters)
    start = np.random.default_rng(0).integers(
        grid.n, size=(grid.dimension, _PROBES), dtype=np.int32
    )
    times = lattice.return_times(steps, grid.n, start, limit)
    lengths, counts = np.unique(times[times > 0], return_counts=True)
    return resonance.ripple(resonance.echoes(lengths, counts / _PROBES, alpha, order))

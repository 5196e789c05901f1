"""How much of a steady flow's spectrum lies beyond max_frequency, and folds back into it.

A few orbits are sampled much faster than the map samples them. How fast follows from how quickly
the observables change along the flow, so it does not depend on the limit that is being judged.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._dynamics.flow_maps import FlowMap
from koopx._dynamics.system import System
from koopx._labels.datasets import variable
from koopx._labels.provenance import with_warnings

_ORBITS = 256
#: Where only the trapped ones count, this many times as many start.
_SPARES = 8
_SAMPLES = 1024
#: The instant over which rates of change are measured, in steps of the map.
_INSTANT = 1 / 67
#: The samples resolve frequencies up to this many times the typical one.
_REACH = 8
#: Over the limit: the least typical frequency, which bounds the work, and a rate that is rounding.
_SLOWEST, _STILL = 1 / 128, 1e-9
#: Shares of the variance: what is worth a warning, and what a suggested limit leaves out.
_NOTABLE, _NEGLIGIBLE = 0.005, 0.001
#: A limit this many times too high about doubles a grid's error.
_WASTEFUL = 3
#: Mass within this many bins of zero belongs to what the flow conserves.
_LEAKAGE = 4

#: Takes points (axes, count) in the user's units.
Observer = Callable[[Real], NDArray[Any]]


def with_folded_mass(
    result: xr.Dataset, system: System, observers: Mapping[str, Observer]
) -> xr.Dataset:
    """Add ``folded_mass`` and the advice that follows from it, if the flow is steady."""
    flow, limit = system.flow_map, system.settings.max_frequency
    if flow is None or limit is None:
        return result
    frequencies, masses = _spectra(flow.roughened(), list(observers.values()), limit)
    shares = masses / np.maximum(masses.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    beyond = frequencies > limit
    result = result.assign(folded_mass=variable("folded_mass", masses @ beyond))
    tails = shares[:, ::-1].cumsum(axis=1)[:, ::-1].max(axis=0)
    last = int(np.count_nonzero(tails > _NEGLIGIBLE))
    enough = _rounded_up(frequencies[min(last, frequencies.size - 1)])
    folded = dict(zip(observers, shares @ beyond, strict=True))
    if folded[worst := max(folded, key=folded.__getitem__)] > _NOTABLE:
        advice = (
            f"About {folded[worst]:.1%} of the spectrum of '{worst}' lies beyond max_frequency = "
            f"{limit:g}, and folds back to wrong frequencies. Try max_frequency = {enough:g}."
        )
    elif last > 2 * _LEAKAGE and limit > _WASTEFUL * enough:
        advice = (
            f"max_frequency = {limit:g} is larger than needed, which costs accuracy: nearly all "
            f"the spectrum lies below {enough:g}. Try max_frequency = {enough:g}."
        )
    else:
        return result
    return with_warnings(result, [advice])


def _spectra(flow: FlowMap, observers: Sequence[Observer], limit: float) -> tuple[Real, Real]:
    """Return absolute frequencies, ascending, and each observable's masses there."""
    instant = _INSTANT * flow.duration
    brief = _record(flow.over(instant), observers, 3)
    sizes = [np.linalg.norm(np.diff(brief, k, axis=1)[:, 0], axis=1) for k in range(3)]
    rates = [b / np.maximum(a, np.finfo(float).tiny) / instant for a, b in pairwise(sizes)]
    # The first rate is diluted by a conserved part, and the second is inflated by jumps.
    typical = max(rates[0].max(), min(rates[1].max(), limit), limit * _SLOWEST)
    if rates[0].min() < _STILL * limit:  # It is conserved, or jumps where no probe has crossed.
        typical = max(typical, limit)
    step = np.pi / (_REACH * typical)
    window = np.hanning(_SAMPLES)[:, None]
    modes = scipy.fft.fft(_record(flow.over(step), observers, _SAMPLES) * window, axis=1)
    masses = (np.abs(modes) ** 2).mean(axis=2) / (_SAMPLES * (window**2).sum())
    frequencies = np.abs(2 * np.pi * scipy.fft.fftfreq(_SAMPLES, step))
    order = np.argsort(frequencies)
    return frequencies[order], masses[:, order]


def _record(flow: FlowMap, observers: Sequence[Observer], count: int) -> NDArray[Any]:
    """Return values (observable, time, orbit) less their mean."""
    path = [flow.domain.probes(_ORBITS * (_SPARES if flow.is_open else 1))]
    staying = np.ones(path[0].shape[1], bool)
    for _ in range(count - 1):
        images = flow(path[-1])
        path.append(flow.domain.wrapped(images))
        staying &= flow.domain.between_walls(images) | (not flow.is_open)
    if not staying.any():
        return np.zeros((len(observers), count, 1))
    points = flow.domain.from_unit(np.hstack([each[:, staying] for each in path]))
    values = np.array([observer(points) for observer in observers])
    values = np.where(np.isfinite(values), values, np.nan)  # An orbit may graze the region's edge.
    mean = np.nanmean(values, axis=1, keepdims=True)
    varies = np.nanmax(np.abs(values - mean), axis=1, keepdims=True) > 1e-13 * np.abs(mean)
    return (np.nan_to_num(values - mean) * varies).reshape(len(observers), count, -1)


def _rounded_up(value: float) -> float:
    """Keep two digits."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 1) if value else 1.0
    return float(f"{ceil(value / unit) * unit:.2g}")

"""How much of a steady flow's spectrum lies beyond max_frequency, and folds back into it.

A few orbits are sampled much faster than the map samples them. How fast follows from how quickly
the observables change along the flow, so it does not depend on the limit that is being judged.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._dynamics.flow_maps import FlowMap
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.observers import Observer, Observers, values_of
from koopx._estimators.orbits.swarm import Samples, Swarm
from koopx._labels.datasets import variable
from koopx._labels.provenance import with_warnings

#: The orbits of an attractor are alike, so fewer serve.
_ORBITS, _FEW = 256, 128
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


def with_folded_mass(
    result: xr.Dataset,
    flow: FlowMap,
    observers: Mapping[str, Observer],
    limit: float,
    starts: Real | None = None,
    variances: Real | None = None,
) -> xr.Dataset:
    """Add ``folded_mass`` and the advice that follows from it. By default, start at the probes.

    Orbits know the observables' variances, and the few that are followed here may show less.
    """
    count = _ORBITS * (_SPARES if flow.is_open else 1)
    points = (
        flow.domain.from_unit(flow.domain.probes(count)) if starts is None else starts[:, :_FEW]
    )
    frequencies, masses = _spectra(flow.roughened(), list(observers.values()), limit, points)
    totals, on_grid = masses.sum(axis=1), variances is None
    if variances is not None:
        masses, totals = masses * (variances > 0)[:, None], np.maximum(totals, variances)
    shares = masses / np.maximum(totals, np.finfo(float).tiny)[:, None]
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
        if others := [f"'{name}'" for name in folded if name != worst and folded[name] > _NOTABLE]:
            advice += f" The same happens to {', '.join(others)}."
    elif on_grid and last > 2 * _LEAKAGE and limit > _WASTEFUL * enough:
        advice = (
            f"max_frequency = {limit:g} is larger than needed, which costs accuracy: nearly all "
            f"the spectrum lies below {enough:g}. Try max_frequency = {enough:g}."
        )
    else:
        return result
    return with_warnings(result, [advice])


def _spectra(
    flow: FlowMap, observables: Sequence[Observer], limit: float, points: Real
) -> tuple[Real, Real]:
    """Return absolute frequencies, ascending, and each observable's masses there."""
    instant = _INSTANT * flow.duration
    brief = _glimpse(flow.over(instant), observables, points)
    sizes = [np.linalg.norm(np.diff(brief, k, axis=1)[:, 0], axis=1) for k in range(3)]
    rates = [b / np.maximum(a, np.finfo(float).tiny) / instant for a, b in pairwise(sizes)]
    # The first rate is diluted by a conserved part, and the second is inflated by jumps.
    typical = max(rates[0].max(), min(rates[1].max(), limit), limit * _SLOWEST)
    if rates[0].min() < _STILL * limit:  # It is conserved, or jumps where no probe has crossed.
        typical = max(typical, limit)
    step = np.pi / (_REACH * typical)
    window = np.hanning(_SAMPLES).astype(np.float32)[:, None]
    samples, spreads = _record(flow.over(step), observables, points)
    modes = scipy.fft.fft(samples * window, axis=1, overwrite_x=True)
    scales = spreads**2 * brief.any(axis=(1, 2)) / (modes[0].size * np.sum(window**2))
    masses = np.vecdot(modes, modes).real * scales[:, None]
    frequencies = np.abs(2 * np.pi * scipy.fft.fftfreq(_SAMPLES, step))
    order = np.argsort(frequencies)
    return frequencies[order], masses[:, order]


def _glimpse(flow: FlowMap, observables: Sequence[Observer], starts: Real) -> NDArray[Any]:
    """Return three values in double precision (observable, time, orbit), less their mean."""
    path, domain = [flow.domain.to_unit(starts)], flow.domain
    staying = np.ones(starts.shape[1], bool)
    for _ in range(2):
        images = flow(path[-1])
        path.append(domain.wrapped(images))
        staying &= domain.between_walls(images) | (not flow.is_open)
    if not staying.any():
        return np.zeros((len(observables), 3, 1))
    points = domain.from_unit(np.hstack([each[:, staying] for each in path]))
    values = values_of(observables, points)
    values = np.where(np.isfinite(values), values, np.nan)  # An orbit may graze the region's edge.
    mean = np.nanmean(values, axis=1, keepdims=True)
    varies = np.nanmax(np.abs(values - mean), axis=1, keepdims=True) > 1e-13 * np.abs(mean)
    return (np.nan_to_num(values - mean) * varies).reshape(len(values), 3, -1)


def _record(flow: FlowMap, observables: Sequence[Observer], starts: Real) -> tuple[Samples, Real]:
    """Return samples (observable, time, orbit) less their mean, and the unit of each observable."""
    observers = Observers.fitted(observables, starts)
    swarm = Swarm.at(Motion.of_flow(flow.domain, flow.integrator), starts, np.random.default_rng(0))
    samples = swarm.samples(observers, _SAMPLES)
    if (lost := swarm.has_left if flow.is_open else np.isnan(swarm.overshoot)).any():
        samples = samples[..., :1] * 0 if lost.all() else samples[..., ~lost]
    if not (finite := np.isfinite(samples)).all():
        samples[~finite] = 0
    return samples - samples.mean(axis=(1, 2), keepdims=True), observers.spreads


def _rounded_up(value: float) -> float:
    """Keep two digits."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 1) if value else 1.0
    return float(f"{ceil(value / unit) * unit:.2g}")

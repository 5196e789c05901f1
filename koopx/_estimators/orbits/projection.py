"""Projections on bands, as weighted averages along the orbit of each point."""

from collections.abc import Callable, Sequence

import numpy as np

from koopx._arrays import Complex, Real
from koopx._errors import KoopxError
from koopx._estimators.orbits.filters import arc_filter, band_filter, filter_length
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.observers import Observer, Observers, require_finite
from koopx._estimators.orbits.swarm import Samples, Swarm, block_width
from koopx._machine.threads import spans
from koopx._spectra.bands import Band

#: Steps that are recorded before they are weighed, few enough to stay in the cache.
_STRETCH = 256
#: At this length, each point takes a hundredth of a second or more.
_LONGEST_FILTER = 10**6


def project(
    forward: Motion,
    backward: Motion | None,
    observables: Sequence[Observer],
    means: Complex,
    bands: Sequence[Band],
    alpha: float,
    points: Real,
    *,
    trapped_for: int = 0,
    seed: int = 0,
) -> Complex:
    """Return the projections (observable, band, point) at points (m, k).

    A sharp edge is blurred by up to α. The observables' means are projected exactly. With
    ``trapped_for``, orbits may leave, and a point whose orbit does so gets NaN.

    A projection at x needs the past of x. Without the backward motion, this gives the projection at
    a later point of the orbit, with its phase turned back at the middle frequency of each arc. That
    is right for an eigenfunction of that frequency, and right in modulus for any single one in the
    band. For continuous spectrum it has the right statistics, but is not the value at x.
    """
    weights = _weights(bands, alpha, band_filter if backward else _delayed_filter)
    passes = [(forward, weights)]
    if backward:
        weights[:, 0] /= 2  # Both passes see the point itself.
        passes.append((backward, weights.conj()))

    observers = Observers.fitted(observables, points, means)
    total = np.zeros((len(observers), len(bands), points.shape[1]), np.complex64)
    left = np.zeros(points.shape[1], bool)
    rng = np.random.default_rng(seed)
    if trapped_for:
        left = Swarm.at(forward, points, rng).lifetimes(trapped_for) < trapped_for
    for motion, taps in passes:
        swarm = Swarm.at(motion, points, rng)
        for which in spans(len(swarm), block_width(motion, observers)):
            block = swarm[which]
            total[..., which] += _weighted_sums(block, observers, taps)
            if trapped_for:
                left[which] |= block.has_left
            else:
                block.require_confined(swarm[which], taps.shape[1])
    require_finite(total[..., ~left])
    total[..., left] = np.nan
    return _rescaled(total, observers, bands)


def project_ahead(
    swarm: Swarm,
    observables: Sequence[Observer],
    means: Complex,
    bands: Sequence[Band],
    alpha: float,
) -> tuple[Real, Complex]:
    """Advance the orbits. Return their middles, whose past is known, and the projections there."""
    weights = _weights(bands, alpha, band_filter)
    observers = Observers.fitted(observables, swarm.points, means)
    places, totals = [], []
    for which in spans(len(swarm), block_width(swarm.motion, observers)):
        block = swarm[which]
        past = _weighted_sums(block, observers, weights[:, :0:-1].conj())
        places.append(block.points.copy())
        totals.append(past + _weighted_sums(block, observers, weights))
        swarm[which] = block
    return np.hstack(places), _rescaled(np.concatenate(totals, axis=-1), observers, bands)


def _weights(
    bands: Sequence[Band], alpha: float, filter_of: Callable[[Band, int], Complex]
) -> Samples:
    lengths = [filter_length(band, alpha) for band in bands]
    if max(lengths) > _LONGEST_FILTER:
        raise KoopxError(
            f"A band or its smooth edge is so narrow that it needs orbits of {max(lengths):,} "
            "steps. Widen it."
        )
    filters = list(map(filter_of, bands, lengths))
    weights = np.zeros((len(bands), max(f.size for f in filters)), np.complex64)
    for row, values in zip(weights, filters, strict=True):
        row[: values.size] = values
    return weights


def _rescaled(total: Samples, observers: Observers, bands: Sequence[Band]) -> Complex:
    constants = np.outer(observers.offsets, [band.weight_at_zero for band in bands])
    return total * observers.spreads[:, None, None] + constants[..., None]


def _delayed_filter(band: Band, lags: int) -> Complex:
    total = np.zeros(2 * lags - 1, np.complex128)
    for arc in band.arcs:
        ahead = arc_filter(arc, lags)
        turn_back = np.exp(-1j * np.pi * (arc.start + arc.stop) * (lags - 1))
        total += np.concatenate([ahead[:0:-1].conj(), ahead]) * turn_back
    return total


def _weighted_sums(block: Swarm, observers: Observers, weights: Samples) -> Samples:
    total = np.zeros((len(observers), len(weights), len(block)), np.complex64)
    for first in range(0, weights.shape[1], _STRETCH):
        stretch = weights[:, first : first + _STRETCH]
        samples = np.empty((len(observers), stretch.shape[1], len(block)), np.complex64)
        block.record(observers, samples)
        with np.errstate(invalid="ignore"):
            total += stretch @ samples
    return total

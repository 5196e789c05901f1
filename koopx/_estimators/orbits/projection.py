"""Projections on bands, as weighted averages along the orbit of each point."""

from collections.abc import Sequence

import numpy as np

from koopx._arrays import Complex, Real
from koopx._errors import KoopxError
from koopx._estimators.orbits.filters import arc_filter, band_filter, filter_length
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.observers import Observable, Observers, require_finite
from koopx._estimators.orbits.swarm import Samples, Swarm, block_width
from koopx._spectra.bands import Band

#: Steps that are recorded before they are weighed, few enough to stay in the cache.
_STRETCH = 256
#: At this length, each point takes a hundredth of a second or more.
_LONGEST_FILTER = 10**6


def project(
    forward: Motion,
    backward: Motion | None,
    observables: Sequence[Observable],
    means: Complex,
    bands: Sequence[Band],
    alpha: float,
    points: Real,
    *,
    trapped: bool = False,
    seed: int = 0,
) -> Complex:
    """Return the projections (observable, band, point) at points (m, k).

    A sharp edge is blurred by up to α. The observables' means are projected exactly. If orbits may
    leave, as ``trapped`` says, a point whose orbit does so gets NaN.

    A projection at x needs the past of x. Without the backward motion, this gives the projection at
    a later point of the orbit, with its phase turned back at the middle frequency of each arc. That
    is right for an eigenfunction of that frequency, and right in modulus for any single one in the
    band. For continuous spectrum it has the right statistics, but is not the value at x.
    """
    lengths = [filter_length(band, alpha) for band in bands]
    if max(lengths) > _LONGEST_FILTER:
        raise KoopxError(
            f"A band or its smooth edge is so narrow that it needs orbits of {max(lengths):,} "
            "steps. Widen it."
        )
    filters = list(map(band_filter if backward else _delayed_filter, bands, lengths))
    weights = np.zeros((len(bands), max(f.size for f in filters)), np.complex64)
    for row, values in zip(weights, filters, strict=True):
        row[: values.size] = values
    passes = [(forward, weights)]
    if backward:
        weights[:, 0] /= 2  # Both passes see the point itself.
        passes.append((backward, weights.conj()))

    observers = Observers.fitted(observables, points, means)
    total = np.zeros((len(observers), len(bands), points.shape[1]), np.complex64)
    left = np.zeros(points.shape[1], bool)
    rng = np.random.default_rng(seed)
    for motion, taps in passes:
        swarm, width = Swarm.at(motion, points, rng), block_width(motion, observers)
        for first in range(0, len(swarm), width):
            block = swarm[which := slice(first, first + width)]
            total[..., which] += _weighted_sums(block, observers, taps)
            if trapped:
                left[which] |= block.has_left
            else:
                block.require_confined(points[:, which])
    require_finite(total[..., ~left])
    total[..., left] = np.nan
    constants = np.outer(means, [band.weight_at_zero for band in bands])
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

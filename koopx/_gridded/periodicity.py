"""Whether data really have a period, across which a spline would otherwise run unnoticed."""

from collections.abc import Hashable

import numpy as np

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._gridded.coverage import SAME_PLACE, WIDEST_SEAM, Axis, refuse_holes
from koopx._gridded.splines import DEGREE, basis_of, coefficients
from koopx._gridded.splines_loops import alive_at

#: A seam this many times rougher than any other place is a jump or a kink.
_ROUGH_SEAM = 10
#: Differences under this share of the data's size are noise.
_NOISE = 3e-4
#: A simulation nears its limit cycle only so far: by this share of the part that varies in time.
_DRIFT = 0.02
#: Midway between snapshots, this much more may be the spline's own error.
_BETWEEN = 0.1
#: A snapshot within this share of a step of the period's end would make the spline swing.
_CROWDED = 0.1
_STENCIL = np.arange(-2, 3)


def has_seam(values: Real, along: int, axis: Axis) -> bool:
    """Compare each node with the cubic through its neighbours, at the seam and elsewhere."""
    size = axis.nodes.size
    if size < 2 * (_STENCIL.size - 1):  # Too few stencils avoid the seam.
        return False
    turns, index = np.divmod(np.arange(size)[:, None] + _STENCIL, size)
    x = axis.nodes[index] + turns * (axis.high - axis.low)
    weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(_STENCIL.size)).prod(axis=2)
    weights /= np.abs(weights).sum(axis=1, keepdims=True)
    rows = np.moveaxis(values, along, 0).reshape(size, -1)
    roughness = np.array([_rms(w @ rows[k]) for w, k in zip(weights, index, strict=True)])
    across = turns.any(axis=1)
    usual = max(_ROUGH_SEAM * roughness[~across].max(), _NOISE * _rms(values))
    return bool(roughness[across].max() > usual)


def over_one_period(
    values: Real, times: Real, dim: Hashable, period: float, start: float
) -> tuple[Real, Axis]:
    """Return the spline's coefficients in time, from the period that lies nearest to ``start``."""
    steps = np.diff(times)
    if times[-1] - times[0] + WIDEST_SEAM * steps.max() <= period:
        raise KoopxError(
            f"{dim} runs from {times[0]:g} to {times[-1]:g}, which does not span the period "
            f"{period:g}. Give the period in the file's units, or save a whole one."
        )
    latest = min(start, times[-1] - period) + SAME_PLACE * steps.min()
    first = max(int(np.searchsorted(times, latest, side="right")) - 1, 0)
    times, values = times[first:], values[first:]
    end = times[0] + period
    count = 1 + np.count_nonzero(times[1:] + _CROWDED * np.diff(times) < end)
    if count <= DEGREE:
        raise KoopxError(
            f"{dim} has {count} snapshot(s) in the period {period:g}, but a spline needs "
            f"{DEGREE + 1}. Give the period in the file's units, or save more often."
        )
    refuse_holes(times[: count + 1], dim)
    axis = Axis(times[:count], times[0], end, periodic=True)
    fitted = coefficients(values[:count], 0, axis)
    later = slice(count, np.searchsorted(times, end + period))
    if has_seam(values[:count], 0, axis) or not _repeats(
        values[:count], fitted, axis, values[later], times[later]
    ):
        raise KoopxError(
            f"the data do not have the period {period:g}: at {dim} = {end:g} they do not go on as "
            f"from {dim} = {times[0]:g}. Correct 'period', move 'start' past a transient, or pick "
            "one time with 'sel'."
        )
    return fitted, axis


def _repeats(values: Real, fitted: Real, axis: Axis, later: Real, times: Real) -> bool:
    """Tell whether later snapshots agree with the spline through one period."""
    basis = basis_of(axis, wraps=True)
    varying, noise = _rms(values - values.mean(axis=0)), _NOISE * _rms(values)
    for snapshot, t in zip(later, times, strict=True):
        i, weights = alive_at(basis, t)
        left, right = basis.breaks[i : i + 2]
        share = (axis.in_box(t) - left) / (right - left)
        allowed = _DRIFT + _BETWEEN * max(4 * share * (1 - share), 0)
        error = _rms(np.tensordot(weights, fitted[i : i + DEGREE + 1], 1) - snapshot)
        if error > allowed * varying + noise:
            return False
    return True


def _rms(values: Real) -> float:
    return float(np.linalg.norm(values) / np.sqrt(values.size))

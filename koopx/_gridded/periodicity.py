"""Whether data really have a period, across which a spline would otherwise run unnoticed."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from koopx._arrays import Real
from koopx._errors import KoopxError
from koopx._gridded.coverage import SAME_PLACE, WIDEST_SEAM, Axis, refuse_holes
from koopx._gridded.splines import DEGREE, alive_at, coefficients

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
    index, weights = axis.differences(stencils := np.arange(size)[:, None] + _STENCIL)
    weights /= np.abs(weights).sum(axis=1, keepdims=True)
    rows = np.moveaxis(values, along, 0)
    roughness = np.array(
        [rms(np.tensordot(w, rows[k], 1)) for w, k in zip(weights, index, strict=True)]
    )
    across = (index != stencils).any(axis=1)
    usual = max(_ROUGH_SEAM * roughness[~across].max(), _NOISE * rms(values))
    return bool(roughness[across].max() > usual)


class Window(NamedTuple):
    """A period's snapshots, and after them those of the next period."""

    first: int
    #: Of the first period alone.
    size: int
    stop: int
    #: The time at which the first period ends.
    end: float


def one_period(times: Real, name: str, period: float, start: float) -> Window:
    """Return the period that lies nearest to ``start``, of times that ascend."""
    steps = np.diff(times)
    if times[-1] - times[0] + WIDEST_SEAM * steps.max() <= period:
        raise KoopxError(
            f"{name} runs from {times[0]:g} to {times[-1]:g}, which does not span the period "
            f"{period:g}. Give the period in those units, or save a whole one."
        )
    latest = min(start, times[-1] - period) + SAME_PLACE * steps.min()
    first = max(int(np.searchsorted(times, latest, side="right")) - 1, 0)
    times = times[first:]
    end = times[0] + period
    count = 1 + int(np.count_nonzero(times[1:] + _CROWDED * np.diff(times) < end))
    if count <= DEGREE:
        raise KoopxError(
            f"{name} has {count} snapshot(s) in the period {period:g}, but a spline needs "
            f"{DEGREE + 1}. Give the period in those units, or save more often."
        )
    refuse_holes(times[: count + 1], name)
    return Window(first, count, first + int(np.searchsorted(times, end + period)), end)


def over_one_period(
    values: Real, axis: Axis, later: Iterable[tuple[float, Real]], name: str
) -> Real:
    """Return the spline's coefficients in time, after checking it against later snapshots."""
    fitted = coefficients(values, 0, axis)
    if has_seam(values, 0, axis) or not _repeats(values, fitted, axis, later):
        raise KoopxError(
            f"the data do not have the period {axis.high - axis.low:g}: at {name} = {axis.high:g} "
            f"they do not go on as from {name} = {axis.low:g}. Correct 'period', move 'start' past "
            "a transient, or pick one time with 'sel'."
        )
    return fitted


def _repeats(values: Real, fitted: Real, axis: Axis, later: Iterable[tuple[float, Real]]) -> bool:
    mean = values.mean(axis=0)
    varying = rms(np.array([rms(snapshot - mean) for snapshot in values]))
    noise = _NOISE * rms(values)
    for t, snapshot in later:
        i, weights, share = alive_at(axis, t)
        allowed = _DRIFT + _BETWEEN * max(4 * share * (1 - share), 0)
        error = rms(np.tensordot(weights, fitted[i : i + DEGREE + 1], 1) - snapshot)
        if error > allowed * varying + noise:
            return False
    return True


def rms(values: Real) -> float:
    return float(np.linalg.norm(values) / np.sqrt(values.size))

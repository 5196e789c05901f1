"""Where in its span a flow's steps lie: between its switches, and close together in its pulses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil
from typing import NamedTuple, Self

import numpy as np

from koopx._arrays import Real

#: Takes times, and returns the velocity at a few fixed probes (time, axis, probe).
Signal = Callable[[Real], Real]

#: Of the time: how far stages keep from a step's ends, which rounding cannot carry them across.
_MARGIN = 1e-14
#: A change between two samples that is this many times those around it may be a jump.
_CONTRAST = 3
_ROUNDING = 1e-9
#: More changes than this are a forcing that the samples do not resolve.
_MOST_SWITCHES = 1024
#: Below this ratio of the fastest change to the mean one, equal steps do as well.
_UNEVEN = 3
#: A step can see about so many of the forcing's time scales.
_SCALES_IN_STEP = 8
_FEWEST_SAMPLES = 8
#: Shares of the span, at which no symmetry of the forcing is likely to hide a fault.
_MOMENTS = (0.071, 0.237, 0.382, 0.618, 0.853)
_MOST_PIECES_TRIED = 8


class Forcing(NamedTuple):
    signal: Signal
    #: The times in one period at which it can be afforded.
    samples: int


@dataclass(frozen=True, eq=False)
class TimeMesh:
    #: From the start to the end, which may be earlier.
    times: Real
    #: The share of the steps that lie before each time.
    shares: Real
    #: The shares at which a step has to end, from 0 to 1.
    breaks: Real
    #: Fewer steps could pass over a pulse without a trace.
    fewest_steps: int = 1

    @classmethod
    def even(cls, start: float, duration: float) -> Self:
        ends = np.array([0.0, 1.0])
        return cls(start + duration * ends, ends, ends)

    @classmethod
    def fitted(
        cls, forcing: Forcing, start: float, duration: float, switches: Sequence[float]
    ) -> Self:
        """Some switches may be known already."""
        signal, samples = forcing
        times = _inside(start, start + duration, samples)
        values = signal(times)
        found = _jumps(signal, times, values)
        edges = _distinct(start, start + duration, [*found, *switches])
        if edges.size > 2:
            counts = np.ceil(samples * np.diff(edges) / duration).clip(_FEWEST_SAMPLES).astype(int)
            pieces = [_inside(*ends, n) for ends, n in zip(pairwise(edges), counts, strict=True)]
            values = signal(np.concatenate(pieces))
        else:
            pieces = [times]
        parts = np.split(
            values / _sizes(values), np.cumsum([t.size for t in pieces[:-1]], dtype=int)
        )
        speeds = [np.sqrt(np.einsum("tak,tak->t", part, part)) for part in parts]
        travel = sum(map(np.trapezoid, speeds, pieces)) or 1.0
        rates = [
            _graded(1 / duration + speed / travel + _rate_of_change(part, t), t)
            for t, part, speed in zip(pieces, parts, speeds, strict=True)
        ]
        if len(rates) == 1 and rates[0].max() < _UNEVEN * rates[0].mean():
            scales = float(rates[0].mean() * duration)
            return replace(
                cls.even(start, duration), fewest_steps=int(scales / _SCALES_IN_STEP) or 1
            )
        return cls._of_rates(edges, rates)

    @classmethod
    def _of_rates(cls, edges: Real, rates: Sequence[Real]) -> Self:
        knots = [
            np.linspace(*ends, rate.size + 1)[1:]
            for ends, rate in zip(pairwise(edges), rates, strict=True)
        ]
        times = np.concatenate([edges[:1], *knots])
        scales = np.concatenate([[0], np.cumsum(np.concatenate(rates) * np.diff(times))])
        shares = scales / scales[-1]
        breaks = shares[np.cumsum([0, *(rate.size for rate in rates)])]
        return cls(times, shares, breaks, int(scales[-1] / _SCALES_IN_STEP) or 1)

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def moments(self) -> list[float]:
        """A few times that stand for all: in the pulses, between the switches, and on none."""
        middles = self.breaks[:-1] + _MOMENTS[2] * np.diff(self.breaks)
        shares = np.union1d(_MOMENTS, middles[:_MOST_PIECES_TRIED])
        return list(np.interp(shares, self.shares, self.times).tolist())

    def reversed(self) -> Self:
        shares, breaks = 1 - self.shares[::-1], 1 - self.breaks[::-1]
        return replace(self, times=self.times[::-1], shares=shares, breaks=breaks)

    def intervals(self, steps: int, parts: int = 1) -> Real:
        """Return the rows of about so many steps, each cut into parts, for `Interval`."""
        marks = [
            np.linspace(a, b, parts * max(ceil(steps * (b - a) - 1e-9), 1), endpoint=False)
            for a, b in pairwise(self.breaks)
        ]
        edges = np.interp(np.concatenate([*marks, [1]]), self.shares, self.times)
        margin = np.copysign(_MARGIN * np.abs(edges).max(), self.duration)
        return np.column_stack([np.diff(edges), edges[:-1] + margin, edges[1:] - margin])


def _inside(start: float, stop: float, count: int) -> Real:
    margin = _MARGIN * max(abs(start), abs(stop))
    return np.linspace(start + margin, stop - margin, count)


def _distinct(start: float, stop: float, switches: Sequence[float]) -> Real:
    """Return the ends, and the switches between them that differ by more than rounding."""
    least, inner = 100 * _MARGIN * max(abs(start), abs(stop)), np.sort(switches)
    apart = (np.diff(inner, prepend=start) > least) & (stop - inner > least)
    return np.concatenate([[start], inner[apart], [stop]])


def _sizes(values: Real) -> Real:
    """Return each probe's greatest speed, so that one beside a vortex drowns no other."""
    sizes = np.abs(values).max(axis=0).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def _jumps(signal: Signal, times: Real, values: Real) -> list[float]:
    sizes = _sizes(values)

    def change(differences: Real) -> Real:
        """A switch acts everywhere at once, so the change at one probe alone does not count."""
        at_probes = np.abs(differences).max(axis=1) / sizes
        return np.sort(at_probes, axis=1)[:, max(-2, -sizes.size)]

    changes = change(np.diff(values, axis=0))
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(changes, 2, "reflect"), 5)
    [at] = np.nonzero(changes > _CONTRAST * np.sort(nearby, axis=1)[:, 2] + _ROUNDING)
    if not 0 < at.size <= _MOST_SWITCHES:
        return []
    low, high, before, after = times[at], times[at + 1], values[at], values[at + 1]
    while (high - low).max() > _MARGIN / 8 * np.abs(times).max():
        middle = (low + high) / 2
        between = signal(middle)
        early = change(between - before) > change(after - between)
        high[early], after[early] = middle[early], between[early]
        low[~early], before[~early] = middle[~early], between[~early]
    return list(high[change(after - before) > changes[at] / _CONTRAST].tolist())


def _rate_of_change(values: Real, times: Real) -> Real:
    """Return the frequency of a wave of unit size that bends as much."""
    bends = np.diff(values, 2, axis=0)
    rms = np.sqrt(np.einsum("tak,tak->t", bends, bends) / values.shape[2])
    return np.pad(np.sqrt(rms), 1, "edge") / (times[1] - times[0])


def _graded(rates: Real, times: Real) -> Real:
    """Let steps grow only with their distance from a pulse, whose tails a long one would miss."""
    scales, elapsed = 1 / rates, times - times[0]
    after = np.minimum.accumulate(scales - elapsed) + elapsed
    before = np.minimum.accumulate((scales + elapsed)[::-1])[::-1] - elapsed
    return 1 / np.minimum(after, before)

"""Bands of frequencies, and the modes of a cycle that they hold."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from koopx._arrays import Integers, Real
from koopx._spectra.kernels import bump_integral

# Every edge moves down by this many turns. That is far more than rounding and far less than the
# spacing of modes, so a mode on an edge always belongs to the band above it.
_NUDGE = 1e-13


@dataclass(frozen=True)
class Arc:
    """The frequencies in [start, stop), in turns, blurred by a bump of half-width ``smooth``."""

    start: float
    stop: float
    smooth: float

    def modes(self, lengths: Integers) -> tuple[Integers, Integers]:
        """Return the first mode of each cycle, not reduced by its length, and how many follow."""
        first = np.ceil((self.start - self.smooth - _NUDGE) * lengths).astype(np.int64)
        end = np.ceil((self.stop + self.smooth - _NUDGE) * lengths).astype(np.int64)
        return first, end - first

    def weights(self, turns: Real) -> Real:
        rising = bump_integral((turns - self.start) / self.smooth)
        return rising - bump_integral((turns - self.stop) / self.smooth)


@dataclass(frozen=True)
class Band:
    """A union of arcs that do not overlap before smoothing."""

    arcs: tuple[Arc, ...]

    @classmethod
    def of(cls, intervals: Iterable[tuple[float, float]], smooth: float = 0.0) -> Self:
        """Unite intervals that are given in radians."""
        turns = [(low / (2 * np.pi), high / (2 * np.pi)) for low, high in intervals]
        merged: list[list[float]] = []
        for start, stop in sorted((low % 1, low % 1 + high - low) for low, high in turns):
            if merged and start <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], stop)
            else:
                merged.append([start, stop])
        while len(merged) > 1 and merged[0][0] + 1 <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], merged.pop(0)[1] + 1)
        blur = smooth / (2 * np.pi)
        return cls(tuple(Arc(start, min(stop, start + 1), blur) for start, stop in merged))

    def weights(self, turns: Real) -> Real:
        """Return the share that it keeps at each of these frequencies."""
        total = np.zeros(turns.shape)
        for arc in self.arcs:
            first = np.ceil(arc.start - arc.smooth - _NUDGE - turns)
            for lap in range(int(arc.stop - arc.start + 2 * arc.smooth) + 1):
                inside = (places := turns + first + lap) < arc.stop + arc.smooth - _NUDGE
                total[inside] += arc.weights(places[inside]) if arc.smooth else 1
        return total

    @property
    def weight_at_zero(self) -> float:
        """The share of a constant that the band keeps."""
        return float(self.weights(np.zeros(1))[0])

    @property
    def narrowest(self) -> float:
        """The width of the narrowest arc, in radians."""
        return 2 * np.pi * min(arc.stop - arc.start for arc in self.arcs)

    @property
    def share(self) -> float:
        """The share of a long cycle's modes that the band keeps."""
        return sum(arc.stop - arc.start + 2 * arc.smooth for arc in self.arcs)

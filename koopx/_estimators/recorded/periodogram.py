"""A residual's tapered transform: its peaks, and its level round a tone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from koopx._arrays import Complex, Integers, Real
from koopx._estimators.recorded.tones import Signal, taper

#: A peak is the highest within so many bins, which its main lobe and first side lobe span.
_ALONE = 3
#: Further side lobes of the highest peak stay under this share of it.
_RANGE = 2e-4
#: The lower quartile of a periodogram of noise, over its mean.
_QUARTILE = 0.288
#: In so many bins, looking closely at every local maximum takes too long.
_MANY_BINS, _BLOCK, _ROUGH_CONTRAST = 2**13, 64, 6


@dataclass(frozen=True)
class Periodogram:
    length: int
    size: int
    #: By (bin, channel), in units of a tone's amplitude. A real signal has only half of the bins.
    transform: Complex

    @classmethod
    def of(cls, signal: Signal, power: int) -> Self:
        is_real = not np.iscomplexobj(signal)
        size = scipy.fft.next_fast_len(len(signal), is_real)
        tapered = signal * taper(len(signal), power)[:, None]
        transform = scipy.fft.rfft if is_real else scipy.fft.fft
        return cls(len(signal), size, transform(tapered, size, axis=0, overwrite_x=True))

    @property
    def side(self) -> int:
        """The bins on each side of a frequency that tell the level of the noise there."""
        return int(min(np.clip(self.length // 128, 32, 256), (self.size - 1) // 2))

    @cached_property
    def heights(self) -> Real:
        parts = self.transform.view(float)
        return np.einsum("bc,bc->b", parts, parts)

    def around(self, frequencies: Real) -> Complex:
        """Return the transform by (frequency, bin, channel), with each frequency in the middle."""
        bins = self._bins_around(frequencies)
        values = self.transform[self._stored(bins)]
        return np.where((self._stored(bins) != bins % self.size)[..., None], values.conj(), values)

    def heights_around(self, frequencies: Real) -> Real:
        return self.heights[self._stored(self._bins_around(frequencies))]

    def peaks(self, contrast: float, least: float) -> Real:
        """Return the frequencies of those that stand so far above the noise on both sides.

        The highest comes first. Those that could be its side lobes are left for later.
        """
        heights, bins = self.heights, np.flatnonzero(self._may_stand_out() & (self.heights > least))
        near = heights[self._stored(bins[:, None] + np.arange(-_ALONE, _ALONE + 1))]
        bins = bins[heights[bins] >= near.max(axis=1)]
        offsets = np.outer([-1, 1], np.arange(min(_ALONE, self.side), self.side + 1))
        sides = np.sort(heights[self._stored(bins[:, None, None] + offsets)], axis=2)
        levels = sides[..., offsets.shape[1] // 4].max(axis=1) / _QUARTILE
        bins = bins[heights[bins] > contrast * levels]
        bins = bins[np.argsort(-heights[bins])]
        bins = bins[heights[bins] >= _RANGE * heights[bins[:1]].sum()]
        below, top, above = np.log(heights[self._stored(bins + np.c_[[-1, 0, 1]])] + 1e-300)
        shifts = (above - below) / (2 * np.maximum(2 * top - below - above, 1e-9))
        return 2 * np.pi * (bins + shifts) / self.size

    def _bins_around(self, frequencies: Real) -> Integers:
        centres = np.rint(frequencies / (2 * np.pi) * self.size).astype(int)
        return centres[:, None] + np.arange(-self.side, self.side + 1)

    def _stored(self, bins: Integers) -> Integers:
        bins = bins % self.size
        return bins if len(self.transform) == self.size else np.minimum(bins, self.size - bins)

    def _may_stand_out(self) -> NDArray[np.bool_] | bool:
        if (count := self.heights.size) < _MANY_BINS:
            return True
        starts = np.arange(0, count - _BLOCK + 1, _BLOCK)
        means = np.add.reduceat(self.heights, starts) / np.diff(starts, append=count)
        lowest = np.minimum(np.roll(means, 1), np.roll(means, -1))
        return self.heights > _ROUGH_CONTRAST * lowest.repeat(np.diff(starts, append=count))

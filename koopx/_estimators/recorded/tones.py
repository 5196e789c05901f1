"""A sum of pure tones, fitted to a signal (time, channel) by tapered least squares.

Time counts from the middle of the record, where a tone's phase and frequency are independent. The
tones' overlaps have closed forms, so no array of all times by all tones is ever made.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import comb, isqrt
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Complex, Integers, Real

Signal = NDArray[Any]

#: Up to so many samples, the waves are written out whole. Beyond, they are products of two tables.
_WHOLE = 4096
#: In radians over the whole record: the step for derivatives, a slight move, and the largest.
_DIFFERENCE, _SLIGHT, _LARGEST_MOVE = 0.01, 1e-4, 2.5
#: Newton's method stops once no tone moves by more than this share of its error.
_SETTLED, _MOST_STEPS = 0.02, 20
#: In bins of 2π/N. Tones that come closer are one.
CLOSEST = 0.12


@lru_cache(maxsize=3)
def taper(length: int, power: int) -> Real:
    """Return sin to an even power, with a sum of 1."""
    window = np.sin(np.pi / length * (np.arange(length) + 0.5)) ** 2 if power else np.ones(length)
    window **= max(power // 2, 1)
    return window / window.sum()


@dataclass(frozen=True)
class Tones:
    length: int
    #: For a real signal, a tone between 0 and π stands for its mirror image too.
    is_real: bool
    power: int
    #: In radians per step. The first is 0, and stays so.
    frequencies: Real
    #: By (tone, channel).
    amplitudes: Complex

    @classmethod
    def constant(cls, signal: Signal, power: int) -> Self:
        blank = cls(
            len(signal), not np.iscomplexobj(signal), power, np.zeros(1), np.zeros(0, complex)
        )
        return blank.fitted(signal)

    @property
    def bin(self) -> float:
        return 2 * np.pi / self.length

    @cached_property
    def is_fixed(self) -> NDArray[np.bool_]:
        """Tell which are their own mirror images, or the mean."""
        return (self.frequencies == 0) | (self.is_real & (self.frequencies == np.pi))

    @cached_property
    def sources(self) -> Integers:
        """Number the tone that each line of the two-sided spectrum comes from."""
        every = np.arange(self.frequencies.size)
        return np.concatenate([every, every[~self.is_fixed & self.is_real]])

    @cached_property
    def lines(self) -> Real:
        mirrored = np.arange(self.sources.size) >= self.frequencies.size
        return np.where(mirrored, -1, 1) * self.frequencies[self.sources]

    @cached_property
    def masses(self) -> Real:
        """Summed over the channels."""
        return np.vecdot(self.amplitudes, self.amplitudes).real

    @property
    def rounding(self) -> float:
        """The mass, at any one frequency, that the rounding of phases leaves."""
        return float(self.masses.sum() * self.length * 1e-32)

    def two_sided(self, values: Complex) -> Complex:
        """Take one row for each tone, and add those of the mirror images."""
        return np.concatenate([values, values[self.sources[len(values) :]].conj()])

    def only(self, kept: NDArray[np.bool_]) -> Self:
        return replace(self, frequencies=self.frequencies[kept], amplitudes=self.amplitudes[kept])

    def with_more(self, frequencies: Real, amplitudes: Complex) -> Self:
        return replace(
            self,
            frequencies=np.concatenate([self.frequencies, frequencies]),
            amplitudes=np.concatenate([self.amplitudes, amplitudes]),
        )

    def values(self) -> Signal:
        pairs = 1 + (self.is_real & ~self.is_fixed)
        return self.sum_of(self.amplitudes * pairs[:, None], self.is_real)

    def residual(self, signal: Signal) -> Signal:
        values = self.values()
        return np.subtract(signal, values, out=values)

    def sum_of(self, amplitudes: Complex, real_part: bool) -> Signal:
        fine, coarse = self._waves
        weights = coarse[:, :, None] * amplitudes
        if real_part:
            fine, weights = (
                np.hstack([fine.real, -fine.imag]),
                np.hstack([weights.real, weights.imag]),
            )
        if len(coarse) == 1:
            return fine @ weights[0]
        runs = np.tensordot(weights, fine, (1, 1)).swapaxes(1, 2)
        return runs.reshape(-1, amplitudes.shape[1])[: self.length]

    def fitted(self, signal: Signal) -> Self:
        """Return the best amplitudes at these frequencies."""
        exact = replace(self)  # Without any overlaps of earlier frequencies.
        sums = self.two_sided(exact._sums(signal, taper(self.length, self.power)))
        result = replace(self, amplitudes=(exact._inverse @ sums)[: self.frequencies.size])
        vars(result).update(_overlaps=exact._overlaps, _inverse=exact._inverse, _waves=exact._waves)
        return result

    def refined(
        self, signal: Signal, orders: Real | None = None, rough: float = 0.0
    ) -> tuple[Self, Signal]:
        """Move the frequencies too, by Gauss and Newton's method. Return the residual as well.

        With ``orders``, they stay those multiples of one frequency. A ``rough`` fit ends once it
        can only gain that share of the residual.
        """
        tones, weights = self, taper(self.length, self.power)
        ramp = weights * (np.arange(self.length) - (self.length - 1) / 2) / self.length
        earlier = 0.0
        for _ in range(_MOST_STEPS):
            residual = tones.residual(signal)
            tones, gain = tones._stepped(
                tones._sums(residual, weights), tones._sums(residual, ramp), orders
            )
            left = np.vdot(residual, residual).real / self.length
            enough = max(_SETTLED**2 / self.length, rough) * left + tones.rounding
            # Each step gains at least as much on the last as that did on the one before.
            to_come, earlier = gain * min(gain / earlier, 1) if earlier else gain, gain
            if orders is None and not (distinct := tones._distinct()).all():
                tones, earlier = tones.only(distinct).fitted(signal), 0.0
            elif to_come <= enough:
                break
        return tones, tones.residual(signal)

    def crowding(self) -> tuple[Real, Real]:
        """Return by how much the others raise each one's variances, of amplitude and frequency."""
        _, slopes, bends = self._overlaps
        count, free = self.frequencies.size, ~self.is_fixed[self.sources]
        masses, spreads = self.masses[self.sources], np.zeros(free.size)
        spreads[free] = np.diag(_inverted(self._curvature()))
        passed_on = (self._inverse @ slopes) ** 2 @ (spreads * masses) / 2
        return (np.diag(self._inverse) + passed_on)[:count], (spreads * masses * bends[0, 0])[
            :count
        ]

    @cached_property
    def _waves(self) -> tuple[Complex, Complex]:
        """Return e^{iωt} within a run of samples, and at the start of each run."""
        run = (
            self.length
            if self.length <= _WHOLE and self.amplitudes.size > 64 * len(self.frequencies)
            else isqrt(self.length)
        )
        starts = np.arange(0, self.length, run) - (self.length - 1) / 2
        return np.exp(1j * np.outer(np.arange(run), self.frequencies)), np.exp(
            1j * np.outer(starts, self.frequencies)
        )

    def _sums(self, signal: Signal, weights: Real) -> Complex:
        """Return Σ weights · signal · e^{−iωt}, by (tone, channel)."""
        fine, coarse = (each.conj() for each in self._waves)
        if len(coarse) == 1:
            table = fine * weights[:, None]
            parts = signal.T @ (table.view(float) if self.is_real else table)
            return (parts.view(complex) * coarse).T
        padded = np.empty((len(coarse) * len(fine), signal.shape[1]), np.result_type(signal, float))
        padded[self.length :] = 0
        np.multiply(signal, weights[:, None], out=padded[: self.length])
        runs = padded.reshape(len(coarse), len(fine), -1)
        parts = np.tensordot(runs, fine.view(float) if self.is_real else fine, (1, 0))
        return np.einsum("jck,jk->kc", parts.view(complex), coarse)

    @cached_property
    def _overlaps(self) -> tuple[Real, Real, Real]:
        """Return Σ w e^{iΔt} for each pair of lines, its slope in NΔ, and minus its curvature."""
        steps = np.array([-1, 0, 1])[:, None, None] * _DIFFERENCE / self.length
        differences, half = self.lines - self.lines[:, None] + steps, self.power // 2
        below, level, above = sum(
            comb(self.power, half + k)
            / comb(self.power, half)
            * _dirichlet(differences + k * self.bin, self.length)
            for k in range(-half, half + 1)
        )  # type: ignore[misc]
        return (
            level,
            (above - below) / (2 * _DIFFERENCE),
            (2 * level - above - below) / _DIFFERENCE**2,
        )

    @cached_property
    def _inverse(self) -> Real:
        return _inverted(self._overlaps[0])

    def _curvature(self) -> Real:
        """Of the misfit in the free frequencies, with the amplitudes following them."""
        _, slopes, bends = self._overlaps
        amplitudes, free = self.two_sided(self.amplitudes), ~self.is_fixed[self.sources]
        whole = (bends + slopes @ self._inverse @ slopes) * (amplitudes.conj() @ amplitudes.T).real
        return whole[free][:, free]

    def _stepped(self, plain: Complex, ramped: Complex, orders: Real | None) -> tuple[Self, float]:
        """Take the residual's sums. Return the next tones, and the mass of the largest change."""
        slopes, count, free = self._overlaps[1], self.frequencies.size, ~self.is_fixed[self.sources]
        amplitudes, direct = self.two_sided(self.amplitudes), self._inverse @ self.two_sided(plain)
        pull = np.vecdot(amplitudes, slopes @ direct - 1j * self.two_sided(ramped)).real
        moves = np.zeros(free.size)
        if orders is None:
            moves[free] = (_inverted(self._curvature()) @ pull[free]).clip(
                -_LARGEST_MOVE, _LARGEST_MOVE
            )
        else:
            way = (np.sign(self.lines) * np.abs(orders)[self.sources])[free]
            moves[free] = way * np.clip(
                way @ pull[free] / (way @ self._curvature() @ way + 1e-300), -1, 1
            )
        changes = (direct - self._inverse @ slopes @ (amplitudes * moves[:, None]))[:count]
        gain = np.max(np.vecdot(changes, changes).real + moves[:count] ** 2 * self.masses / 12)
        frequencies = self.frequencies + moves[:count] / self.length
        moved = replace(self, frequencies=frequencies, amplitudes=self.amplitudes + changes)
        if np.abs(moves).max() < _SLIGHT:  # The overlaps only steer, so they need not be exact.
            vars(moved).update(_overlaps=self._overlaps, _inverse=self._inverse)
        return moved, float(gain)

    def _distinct(self) -> NDArray[np.bool_]:
        """Of two tones that have run together, keep the fixed or the heavier one."""
        count = self.frequencies.size
        ranks = np.argsort(np.argsort(np.where(self.is_fixed, np.inf, self.masses)))
        is_close = bins_apart(self.frequencies, self.lines, self.length) < CLOSEST
        np.fill_diagonal(is_close[:, :count], False)
        return self.is_fixed | ~np.any(is_close & (ranks[self.sources] >= ranks[:, None]), axis=1)


def bins_apart(these: Real, others: Real, length: int) -> Real:
    """Return the distances round the circle, by (these, others)."""
    turns = (these[:, None] - others) / (2 * np.pi)
    return np.abs(turns - np.rint(turns)) * length


def _dirichlet(differences: Real, length: int) -> Real:
    """Return the mean of e^{iΔt} over the record."""
    laps = np.rint(turns := differences / (2 * np.pi))
    sign = 1 - 2 * (laps * (length - 1) % 2)
    return sign * np.sinc(length * (turns - laps)) / np.sinc(turns - laps)


def _inverted(matrix: Real) -> Real:
    """Its rows may differ in scale by any factor, and a crowd of tones makes it nearly singular."""
    scales = 1 / np.sqrt(np.abs(np.diag(matrix)) + 1e-200)
    balanced = matrix * scales * scales[:, None] + 1e-14 * np.eye(len(matrix))
    return np.linalg.inv(balanced) * scales * scales[:, None]

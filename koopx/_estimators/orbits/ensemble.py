"""Independent groups of orbits, cut into batches that each return a few sums."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple, Self

import numpy as np
import scipy.fft

from koopx._arrays import Complex, Real
from koopx._errors import KoopxError
from koopx._estimators.orbits.checks import Evidence, Monitor
from koopx._estimators.orbits.correlations import Correlations
from koopx._estimators.orbits.lengths import Tier, choose_tiers
from koopx._estimators.orbits.measures import InvariantMeasure
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.observers import Observer, Observers, require_finite
from koopx._estimators.orbits.power import PowerSum
from koopx._estimators.orbits.starts import Starts
from koopx._estimators.orbits.survival import Survival
from koopx._estimators.orbits.swarm import Samples, Swarm, block_width
from koopx._machine.threads import spans
from koopx._space import sobol

#: More groups measure the error better, but make it larger, since each is spread evenly by itself.
_GROUPS = 8
#: Enough orbits to hide a task's set-up, and few enough to share the work among many cores.
_BATCH_ORBITS, _LONG_BATCH = 2048, 256
#: A group that is drawn by rejection expects at least so many orbits, so that none is empty.
_FEWEST_EXPECTED = 16
#: The samples that are held at once: 64 MB.
_MOST_SAMPLES = 2**23
#: Of an observable's variation near an attractor. Less, on it, is what is left of the approach.
_RESIDUE = 1e-3
_WHOLE_BOX = InvariantMeasure()


class OrbitBatch(NamedTuple):
    """A slice of one group's sequence of starts."""

    group: int
    first: int
    tried: int


class Sums(NamedTuple):
    """Sums over orbits, of the observables as they are recorded."""

    group: int
    #: Of each orbit's mean, for each observable.
    means: Complex
    #: Of each orbit's unbiased autocorrelation (observable, lag).
    products: Complex
    #: The number of orbits at each lag.
    orbits: Real


BatchResult = tuple[Sums, Evidence]


@dataclass(frozen=True)
class Ensemble:
    starts: Starts
    observers: Observers
    tiers: tuple[Tier, ...]
    #: The number of starts that each group tries.
    candidates: tuple[int, ...]
    batch_size: int
    #: Some typical points.
    pilot: Real
    monitor: Monitor
    survival: Survival | None

    @classmethod
    def plan(
        cls,
        motion: Motion,
        observables: Sequence[Observer],
        orbits: int,
        alpha: float,
        order: int = 2,
        last_lag: int = 0,
        *,
        measure: InvariantMeasure = _WHOLE_BOX,
        conserved: Callable[[Real], Real] | None = None,
        seed: int = 0,
        discarded: int = 0,
    ) -> Self:
        """In a region the number of orbits is met roughly, since a pilot gives its share."""
        tiers = choose_tiers(alpha, order, last_lag, measure.settles)
        starts = Starts(motion, measure.for_orbits_of(tiers[-1].steps), seed, discarded)
        first, share = starts.pilot()
        measure, pilot, survival = starts.measure.fitted(first)
        starts, share = replace(starts, measure=measure), share * len(pilot) / len(first)
        groups = min(_GROUPS, orbits)
        counts = [len(range(group, orbits, groups)) for group in range(groups)]
        if measure.kept:
            counts = [ceil(max(count, _FEWEST_EXPECTED) / share) for count in counts]
        if counts[0] > 2**sobol.BITS:
            raise KoopxError(f"{orbits:,} orbits need more starts than there are. Take fewer.")
        observers = Observers.fitted(observables, around := measure.surroundings(pilot.points))
        batch_size = _LONG_BATCH if measure.settles else _BATCH_ORBITS
        batching = tuple(counts), ceil(batch_size / share**0.5)
        monitor = Monitor.of(around, motion.box, measure, conserved)
        return cls(starts, observers, tiers, *batching, pilot.points, monitor, survival)

    @property
    def longest(self) -> int:
        return self.tiers[-1].steps

    @property
    def batches(self) -> list[OrbitBatch]:
        return [
            OrbitBatch(group, first, min(self.batch_size, total - first))
            for group, total in enumerate(self.candidates)
            for first in range(0, total, self.batch_size)
        ]

    def run(self, batch: OrbitBatch) -> BatchResult:
        swarm, losses = self.starts.draw(*batch)
        # The long orbits are the first of their group, which are evenly spread by themselves.
        total = self.candidates[batch.group]
        parts = [(ceil(tier.share * total) - batch.first) / batch.tried for tier in self.tiers]
        ends = [ceil(np.clip(part, 0, 1) * len(swarm) - 1e-9) for part in parts]
        lags = max((t.lags for t, end in zip(self.tiers, ends, strict=True) if end), default=0)
        means = np.zeros(len(self.observers), np.complex128)
        sums = Sums(batch.group, means, np.zeros((means.size, lags), means.dtype), np.zeros(lags))
        places = np.empty_like(swarm.points)
        values = np.empty((2, means.size, len(swarm)), np.complex64)
        for tier, first, end in zip(self.tiers, [*ends[1:], 0], ends, strict=True):
            if first < end:
                part = slice(first, end)
                self._correlate(swarm[part], tier, sums, places[:, part], values[..., part])
        kept = ~np.isnan(places[0])
        losses = losses._replace(late=losses.late + int(np.sum(~kept)))
        return sums, self.monitor.evidence(
            swarm.points[:, kept], places[:, kept], values[..., kept], losses
        )

    def gather(self, results: Iterable[BatchResult]) -> Correlations:
        """Add the sums of all batches, which give the same bits whenever their order is kept."""
        groups, lags = len(self.candidates), self.tiers[-1].lags
        means = np.zeros((len(self.observers), groups), np.complex128)
        products = np.zeros((*means.shape, lags), np.complex128)
        orbits = np.zeros((groups, lags))
        evidence = None
        for sums, more in results:
            evidence = evidence.plus(more) if evidence else more
            means[:, sums.group] += sums.means
            products[:, sums.group, : sums.orbits.size] += sums.products
            orbits[sums.group, : sums.orbits.size] += sums.orbits
        assert evidence is not None
        if not orbits.all():
            raise KoopxError(
                "Nearly all the orbits diverge in time, so there is no attractor to measure. "
                "Check the equations and their parameters."
            )
        spreads = self.observers.spreads[:, None]
        return Correlations(
            self.observers.offsets,
            means * spreads / orbits[:, 0],
            products * spreads[..., None] ** 2 / orbits,
            orbits,
            float(orbits[:, 0].sum()) / sum(self.candidates),
            evidence,
            _RESIDUE * self.observers.spreads * self.starts.measure.settles,
        )

    def _correlate(self, swarm: Swarm, tier: Tier, sums: Sums, ends: Real, values: Samples) -> None:
        """Also fill in the observables' first and last values, and the ends: NaN if dropped."""
        count = len(self.observers)
        affordable = max(1, _MOST_SAMPLES // (count * tier.steps))
        width = min(block_width(swarm.motion, self.observers), affordable, len(swarm))
        memory = np.empty(count * tier.steps * width, np.complex64)
        # The padding keeps every lag from wrapping round.
        powers = [PowerSum(tier.steps + tier.lags - 1) for _ in range(count)]
        for which in spans(len(swarm), width):
            block = swarm[which]
            samples = memory[: count * tier.steps * len(block)].reshape(count, tier.steps, -1)
            block.record(self.observers, samples)
            if (lost := self.starts.measure.dropped(block)).any():
                samples[..., lost], block.points[:, lost], block.overshoot[lost] = 0, np.nan, 0
            block.require_confined(swarm[which], tier.steps)
            ends[:, which] = block.points
            values[0, :, which], values[1, :, which] = samples[:, 0], samples[:, -1]
            for power, record in zip(powers, samples, strict=True):
                power.add(record)
        spectra = np.array([power.spectrum for power in powers])
        require_finite(spectra)
        pairs = tier.steps - np.arange(tier.lags)
        sums.means[:] += [power.total / tier.steps for power in powers]
        sums.products[:, : tier.lags] += scipy.fft.ifft(spectra)[:, : tier.lags] / pairs
        sums.orbits[: tier.lags] += np.count_nonzero(~np.isnan(ends[0]))

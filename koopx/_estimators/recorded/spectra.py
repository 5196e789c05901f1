"""Spectral masses, modes and projections from a recorded trajectory."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Complex, Real
from koopx._errors import KoopxError
from koopx._estimators.estimator import Study
from koopx._estimators.orbits.correlations import LagMeasure
from koopx._estimators.orbits.filters import band_filter
from koopx._estimators.orbits.lengths import choose_tiers
from koopx._estimators.recorded import passes
from koopx._estimators.recorded.lags import Lags
from koopx._estimators.recorded.search import Found, find_tones
from koopx._estimators.recorded.stationarity import drift_warnings
from koopx._estimators.workspace import Workspace
from koopx._gridded.series import Block, Series
from koopx._machine.tasks import Runner
from koopx._machine.threads import spans
from koopx._spectra.kernels import Kernel
from koopx._spectra.lines import Atom
from koopx._spectra.measure import BinnedMeasure, density_of_lines
from koopx._spectra.summary import Masses, is_constant

#: With α times the length beyond this, lags alone give an atom's density to 0.1%.
_LONG = 10_000
#: A shift of α moves a bump by this much in L1.
_PER_SHIFT = 1.66
#: What the bins of a measure leave.
_ROUNDING = 1e-10
#: Aliasing is likely if this share of the variance lies in this top share of the frequencies.
_PILED, _TOP = 0.25, 0.1
#: A user's α is too small for the record if it leaves this error.
_TOO_NOISY = 0.25


@dataclass(frozen=True)
class MixedMeasure(BinnedMeasure):
    """Exact lines, on a continuous part that is known by its lags."""

    frequencies: Real
    line_masses: Real
    continuous: LagMeasure

    @classmethod
    def of(cls, frequencies: Real, masses: Real, covariances: Complex, bins: int) -> Self:
        continuous = LagMeasure.of(covariances, bins)
        moments = continuous.moments.copy()
        np.add.at(
            moments[:, 0],
            ((frequencies / (2 * np.pi) + 0.5) * bins // 1).astype(int) % bins,
            masses,
        )
        return cls(moments, frequencies, masses, continuous)

    def autocorrelation(self, last_lag: int) -> Complex:
        waves = np.exp(1j * np.outer(np.arange(last_lag + 1), self.frequencies))
        return waves @ self.line_masses + self.continuous.autocorrelation(last_lag)

    def density(self, kernel: Kernel, points: int) -> Real:
        lines = density_of_lines(self.frequencies, self.line_masses, kernel, points)
        return lines + self.continuous.density(kernel, points)


class RecordSpectrum:
    """Of one observable. Its tones are found in a sketch, and then taken out of every point."""

    def __init__(
        self,
        series: Series,
        study: Study,
        workspace: Workspace,
        run: Runner,
        index: int,
        share: float,
    ) -> None:
        self.request, self.picture = study.request, study.picture
        self.workspace, self.run = workspace, run
        on_cluster = workspace.scheduler is not None
        with nullcontext(series) if on_cluster else series.staged(workspace.threads) as self.series:
            self._seek(share / 3)
            self._fit(index, 2 * share / 3)

    def _seek(self, share: float) -> None:
        series, blocks = self.series, list(enumerate(self.series.blocks))
        advance = self.workspace.step(f"reading {series.name}", len(blocks), share)
        sketch = reduce(
            passes.Sketch.plus, self._in_waves(partial(passes.sketch, series), blocks, advance)
        )
        if not sketch.points:
            raise KoopxError(
                f"{series.trajectory.settings.name}: '{series.name}' has no data at all."
            )
        self.points, self.scale, self.mark = sketch.points, sketch.scale or 1.0, sketch.mark
        signal, means = sketch.signal / self.scale, sketch.means.astype(complex) / self.scale
        self.varies = not is_constant(
            float(np.linalg.norm(means)), np.vdot(signal, signal).real / len(signal)
        )
        seek = self.varies and (
            self.request.atoms
            or bool(self.request.bands)
            or series.length * self.request.alpha < _LONG
        )
        self.found: Found = find_tones(signal, means) if seek else Found.of_mean(signal)
        self.drift = list(drift_warnings(series, signal, self.found.tones)) if self.varies else []

    def _fit(self, index: int, share: float) -> None:
        series, request, tones = self.series, self.request, self.found.tones
        lags = min(
            choose_tiers(request.alpha, request.order, request.lags or 0)[-1].lags,
            series.length // 2 + 1,
        )
        blocks, bands = series.blocks, list(request.bands.values())
        threads = self.workspace.threads if len(blocks) == 1 else 1
        task = partial(
            passes.fit,
            series,
            replace(tones, amplitudes=tones.amplitudes[:, :1]),
            lags,
            self.scale,
            bands,
            threads,
        )
        advance = self.workspace.step(f"transforming {series.name}", len(blocks), share)
        listed = np.flatnonzero(self.found.is_listed) if request.atoms else np.zeros(0, int)
        self.amplitudes = np.empty((listed.size, *series.space.values()), complex)
        sums, masses = np.zeros((), complex), np.zeros(())
        for block, fit in zip(blocks, self._in_waves(task, blocks, advance), strict=True):
            shape = [span.stop - span.start for span in block]
            sums, masses = sums + fit.sums, masses + passes.line_masses(fit.amplitudes)
            self.amplitudes[:, *block] = fit.amplitudes[listed].reshape(listed.size, *shape)
            for band, values in enumerate(fit.projections):
                self._store(index, band, block, values.reshape(-1, *shape))
        self.lags = Lags.of(sums / self.points * self.varies, series.length)
        self.line_masses: Real = masses / self.points

    def _in_waves(self, task: Any, items: Sequence[Any], advance: Any) -> Iterator[Any]:
        """Few results wait at once, since each may be as large as its block."""
        size = (
            len(items)
            if self.workspace.scheduler
            else self.workspace.threads * (1 if self.request.bands else 8)
        )
        for wave in spans(len(items), size):
            for result in self.run(task, items[wave]):
                advance(1)
                yield result

    def _store(self, index: int, band: int, block: Block, values: NDArray[Any]) -> None:
        """A single point has the same values at every place of the fields beside it."""
        picture, every = self.picture, slice(0, self.series.length)
        if block or picture.dimension == 1:
            self.workspace.put_projection(index, band, (every, *block), values)
            return
        for window in product(*map(spans, picture.shape, picture.slab_shape)):
            shape = [span.stop - span.start for span in window]
            self.workspace.put_projection(
                index, band, window, np.broadcast_to(values, shape[::-1]).T
            )

    @property
    def atoms(self) -> list[tuple[Atom, int, bool]]:
        """Each has its row of the amplitudes, and whether it is a mirror image. They ascend."""
        found, tones, rows = self.found, self.found.tones, np.cumsum(self.found.is_listed) - 1
        step_error, every = self.series.trajectory.times.step_error, []
        for line, (frequency, tone) in enumerate(
            zip(tones.lines.tolist(), tones.sources.tolist(), strict=True)
        ):
            if found.is_listed[tone]:
                wrapped = (
                    (frequency + np.pi) % (2 * np.pi) - np.pi
                    if abs(frequency) >= np.pi
                    else frequency
                )
                error = np.hypot(found.frequency_errors[tone], step_error * wrapped)
                atom = Atom(wrapped, self.line_masses[tone], error, self._mass_errors[tone])
                every.append((atom, int(rows[tone]), line != tone))
        return sorted(every)

    def fill_modes(self, modes: NDArray[Any]) -> None:
        for mode, (_, row, is_mirrored) in zip(modes, self.atoms, strict=False):
            mode[...] = self.amplitudes[row].conj() if is_mirrored else self.amplitudes[row]

    def masses(self) -> Masses:
        request, tones, covariances = self.request, self.found.tones, self.lags.covariances
        frequencies, masses = tones.lines[1:], self.line_masses[tones.sources[1:]]
        rest = MixedMeasure.of(frequencies, masses, covariances, request.bins)
        both_ways = covariances * np.minimum(np.arange(covariances.size) + 1, 2)
        band_mass = [
            (both_ways @ band_filter(band, both_ways.size)).real
            + masses @ band.weights(frequencies / (2 * np.pi))
            for band in request.bands.values()
        ]
        shifts = self.found.frequency_errors[tones.sources[1:]] * _PER_SHIFT / request.alpha
        doubts = np.hypot(self._mass_errors[tones.sources[1:]], masses * shifts.clip(max=2))
        variance = masses.sum() + covariances[0].real
        noise = self.lags.standard_error(request.kernel, request.points)
        noise = np.hypot(
            noise, density_of_lines(frequencies, doubts, request.kernel, request.points)
        )
        error = (
            (self.lags.error(request.kernel) + 0.8 * doubts.sum()) / variance + _ROUNDING
            if variance
            else 0.0
        )
        atoms = [atom for atom, *_ in self.atoms] if request.atoms else None
        diagnostics = {"density_error": error, "density_noise": noise}
        return Masses(
            np.sqrt(self.line_masses[0]), np.array(band_mass), rest, (), diagnostics, atoms
        )

    def warnings(self, masses: Masses, is_alpha_given: bool) -> Iterator[str]:
        yield from self.drift
        series, request, error = self.series, self.request, masses.diagnostics["density_error"]
        step, rest = series.trajectory.times.step, masses.rest
        if request.atoms and (peak := self.found.unresolved) is not None:
            yield (
                f"'{series.name}' has a sharp peak near the frequency {peak / (step or 1):.4g} "
                "that is not listed as an atom. It is either several atoms that this record is too "
                "short to tell apart, or a narrow continuous peak. A longer record can tell."
            )
        if self.mark:
            yield (
                f"Some points of '{series.name}' always have the value {self.mark:g}, far beyond "
                "the rest. If that marks missing data, replace it with NaN."
            )
        if is_alpha_given and (series.length * request.alpha < 4 * np.pi or error > _TOO_NOISY):
            yield (
                f"The record of '{series.name}' is too short for alpha = "
                f"{request.written['density']['alpha']:.3g}: its {series.length:,} samples leave "
                f"the density an error of {error:.0%}, and resolve no finer than "
                f"{2 * np.pi / series.length / (step or 1):.2g}. Raise alpha, or record for longer."
            )
        if step and rest and (variance := rest.masses.sum()):
            edge = round(_TOP / 2 * rest.bins)
            if (share := np.roll(rest.masses, edge)[: 2 * edge].sum() / variance) > _PILED:
                yield (
                    f"{share:.0%} of the variance of '{series.name}' lies near the highest "
                    f"frequency, {np.pi / step:.4g}. That suggests aliasing: faster motion folds "
                    "back to wrong frequencies. Sample more often, or filter before sampling."
                )

    @property
    def _mass_errors(self) -> Real:
        """The sketch gives each relative to the mass that it has itself."""
        return self.found.relative_mass_errors * self.line_masses


def drift_of(series: Series) -> Iterator[str]:
    """Take one that has a single block."""
    signal, means, *_ = passes.sketch(series, (0, series.blocks[0]))
    return (
        drift_warnings(series, signal, find_tones(signal, means + 0j).tones)
        if signal.any()
        else iter(())
    )

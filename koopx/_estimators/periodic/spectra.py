"""Spectral masses and projections from the cycles of a permutation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._errors import ResonanceWarning
from koopx._estimators.estimate import Estimate
from koopx._estimators.periodic import resonance
from koopx._estimators.periodic.decomposition import CycleIndex, diagnostics_of
from koopx._estimators.periodic.fourier import transform
from koopx._estimators.periodic.fourier.batches import BATCH_CELLS, make_batches
from koopx._labels.datasets import relabelled, sized, variable
from koopx._labels.provenance import combine, with_warnings
from koopx._spectra.kernels import Bump
from koopx._spectra.measure import BinnedMeasure
from koopx._spectra.request import Request, fewest_points
from koopx._spectra.summary import Masses, is_constant, spectral_dataset

#: Rounding that moves a rigid map's atoms by less than this share of α leaves them recognizable.
_HARMLESS_SHIFT = 0.25
#: A steady flow has no cycles this short, except where it nearly stands still, as the cells do.
_STAGNANT = 4


class CycleSpectra:
    def __init__(
        self,
        cycles: xr.Dataset,
        request: Request,
        threads: int,
        batch_size: int = BATCH_CELLS,
        with_density: bool = True,
    ) -> None:
        self.cycles, self.request, self.threads = relabelled(cycles), request, threads
        self.index = CycleIndex.of(cycles)
        self.grid, self.motion = self.index.grid, self.cycles.attrs.get("motion")
        #: From this length on, a cycle's lines are closer than α, and make no peak.
        self.long = fewest_points(request.alpha) * request.atoms
        self.batches = make_batches(self.index.groups, batch_size, self.long)
        self.bins = request.bins if with_density else 0
        self.bands = list(request.bands.values())

    def estimate(
        self, field: NDArray[Any], progress: transform.Progress = lambda done: None
    ) -> Estimate:
        analysis = transform.analyse(
            transform.Centered.of(field, self.index.order),
            self.index.order,
            self.batches,
            cells=self.index.order.size,
            bins=self.bins,
            bands=self.bands,
            threads=self.threads,
            progress=progress,
        )
        return self.interpret(analysis, field.dtype)

    def interpret(self, analysis: transform.Analysis, dtype: np.dtype[Any]) -> Estimate:
        def project(band: int, out: NDArray[Any]) -> None:
            constant = analysis.mean * self.bands[band].weight_at_zero
            if self.grid.domain.region:
                out[:] = complex(np.nan, np.nan)
            along = self.index.order, self.batches
            transform.synthesize(analysis.kept[band], constant, *along, out.ravel(), self.threads)

        return Estimate(self._masses(analysis), np.result_type(dtype, 1j), project)

    def dataset(self, masses: Mapping[str, Masses], attrs: Mapping[Any, Any]) -> xr.Dataset:
        """``attrs`` say how the observables were sampled."""
        result = spectral_dataset(masses, self.request, combine(attrs, self.cycles.attrs))
        result = sized(result, "n", self.grid.n)
        if not self.bins:
            return result
        axis = variable("axis", self.grid.dims)
        result = result.assign(diagnostics_of(self.cycles)).assign_coords(axis=axis)
        return with_warnings(
            result, resonance.resonance_warnings(result, self.request), ResonanceWarning
        )

    def _masses(self, analysis: transform.Analysis) -> Masses:
        if not self.bins:
            return Masses(analysis.mean, analysis.band_mass, None)
        varies = not is_constant(analysis.mean, analysis.moments[..., 0].sum())
        on_long, on_short = analysis.moments * varies
        rest = BinnedMeasure(on_long + on_short)
        witnessed = self.request.atoms and self.motion != "rigid"
        parts = {0: rest, self.long: BinnedMeasure(on_long)} if witnessed else {}
        witnesses = [(part, self._echoes(part, 2, least)) for least, part in parts.items()]
        ripple = {"resonance": self._resonance(rest)}
        return Masses(analysis.mean, analysis.band_mass, rest, witnesses, ripple)

    def _resonance(self, measure: BinnedMeasure) -> float:
        if self.motion == "rigid":  # All its mass is in atoms, which short cycles can only move.
            moved = 2 * np.pi * float(self.cycles["displacement_rms"]) / self.grid.n
            if moved < _HARMLESS_SHIFT * self.request.alpha:
                return 0.0
        return resonance.ripple(self._echoes(measure, self.request.order))

    def _echoes(self, measure: BinnedMeasure, order: int, shortest: int = 0) -> Real:
        """Return the autocorrelation that is due to short cycles which the map does not have."""
        alpha, groups = self.request.alpha, self.index.groups
        if self.motion == "periodic" or not measure.masses.any():
            return np.ones(1)
        # Short cycles may cancel each other, as under linear maps, and atoms persist at all lags.
        memory = np.abs(measure.autocorrelation(Bump(alpha).last_lag))
        revival = (memory - np.median(memory)).clip(0) / memory[0]
        cells = groups.cells * (groups.lengths >= shortest)
        shares = cells / cells.sum()
        if self.request.max_frequency:
            shares[groups.lengths <= _STAGNANT] = 0
        most = 1.0 if self.motion == "rigid" else revival
        return resonance.echoes(groups.lengths, shares, alpha, order, most)

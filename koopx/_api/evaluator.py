"""The steps of evaluation, one observable at a time, for callers that manage the memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._api.decompose import CycleIndex, diagnostics_of
from koopx._api.labels import frequency_coordinates, labelled
from koopx._model import provenance
from koopx._model.spectral_settings import SpectralSettings
from koopx._numerics import resonance, transform
from koopx._numerics.batches import BATCH_CELLS, make_batches
from koopx._numerics.measure import BinnedMeasure

Summary = dict[str, Any]


class Evaluator:
    def __init__(
        self,
        cycles: xr.Dataset,
        settings: SpectralSettings,
        threads: int,
        batch_size: int = BATCH_CELLS,
        with_density: bool = True,
    ) -> None:
        self.cycles = cycles
        self.index = CycleIndex.of(cycles)
        self.grid = self.index.grid
        self.settings = settings
        self.threads = threads
        self.batches = make_batches(self.index.groups, batch_size)
        self.bands = [band.build() for band in settings.projections.values()]
        self.bins = settings.bins if with_density else 0

    def analyse(
        self, field: NDArray[Any], progress: transform.Progress = lambda done: None
    ) -> transform.Analysis:
        """Transform one observable. Everything else is made from the result."""
        return transform.analyse(
            field.reshape(-1),
            self.index.order,
            self.batches,
            cells=self.grid.cells,
            bins=self.bins,
            bands=self.bands,
            threads=self.threads,
            progress=progress,
        )

    def project(self, analysis: transform.Analysis, band: int, out: NDArray[Any]) -> None:
        kept = analysis.kept[band]
        transform.synthesize(kept, self.index.order, self.batches, out.reshape(-1), self.threads)

    def summarize(self, analysis: transform.Analysis) -> Summary:
        """Return one observable's results, apart from its projections."""
        summary: Summary = {"band_mass": analysis.band_mass} if self.bands else {}
        if not self.bins:
            return summary
        measure, smoothing = BinnedMeasure(analysis.moments), self.settings.density
        density = measure.density(smoothing.alpha, smoothing.order, smoothing.point_count)
        # The bump is positive, so anything below zero is rounding.
        summary["density"] = density.clip(0) if smoothing.order == 2 else density
        summary["cumulative"] = measure.cumulative(smoothing.point_count)
        summary["norm_squared"] = measure.masses.sum()
        summary["resonance"] = self._resonance(measure)
        if self.settings.lags is not None:
            summary["autocorrelation"] = measure.autocorrelation(self.settings.lags)
        if self.settings.atoms:
            from koopx._numerics.atoms import find_atoms  # scipy.ndimage is slow to import.

            echoes = np.ones(1) if self._is_rigid else self._echoes(measure, order=2)
            found = find_atoms(measure, smoothing.alpha, echoes)
            summary["atom_frequency"], summary["atom_mass"] = found
        return summary

    def dataset(self, summaries: Mapping[str, Summary], attrs: Mapping[Any, Any]) -> xr.Dataset:
        """Label the observables' summaries; ``attrs`` say how they were sampled."""
        names = next(iter(summaries.values()))
        variables = {name: stack_padded([s[name] for s in summaries.values()]) for name in names}
        coords: dict[str, Any] = {"observable": list(summaries)}
        settings = self.settings.plain()
        if self.bands:
            coords["band"] = list(self.settings.projections)
        if self.bins:
            variables |= diagnostics_of(self.cycles)
            coords["axis"] = self.grid.dims
            coords |= frequency_coordinates(self.settings.density.point_count)
            settings["density"] = self.settings.density.resolved()
        else:
            settings = {"projections": settings["projections"]}
        if self.settings.lags is not None:
            coords["lag"] = np.arange(self.settings.lags + 1)
        attrs = provenance.combine(attrs, self.cycles.attrs, provenance.describe(settings))
        return labelled(variables, coords, self.grid, attrs)

    def _resonance(self, measure: BinnedMeasure) -> float:
        if self._is_rigid:  # All its mass is in atoms, which short cycles can only move.
            moved = 2 * np.pi * float(self.cycles["displacement_rms"]) / self.grid.n
            if moved < self.settings.density.alpha / 4:
                return 0.0
        return resonance.ripple(self._echoes(measure, self.settings.density.order))

    @property
    def _is_rigid(self) -> bool:
        return bool(self.cycles.attrs.get("motion") == "rigid")

    def _echoes(self, measure: BinnedMeasure, order: int) -> NDArray[np.float64]:
        """Return the autocorrelation that is due to short cycles which the map does not have."""
        alpha = self.settings.density.alpha
        if self.cycles.attrs.get("motion") == "periodic" or not measure.masses.any():
            return np.ones(1)
        # Short cycles may cancel each other, as under linear maps, and atoms persist at all lags.
        memory = np.abs(measure.autocorrelation(resonance.last_lag(alpha)))
        revival = (memory - np.median(memory)).clip(0) / memory[0]
        groups = self.index.groups
        most = 1.0 if self._is_rigid else revival
        return resonance.echoes(groups.lengths, groups.cells / self.grid.cells, alpha, order, most)


def stack_padded(arrays: list[Any]) -> Any:
    """Stack arrays, padding with NaN those that are shorter along the last axis."""
    if len({np.shape(array) for array in arrays}) == 1:
        return np.stack(arrays)
    longest = max(array.shape[-1] for array in arrays)
    stacked = np.full((len(arrays), *arrays[0].shape[:-1], longest), np.nan)
    for row, array in zip(stacked, arrays, strict=True):
        row[..., : array.shape[-1]] = array
    return stacked

"""The steps of evaluation, one observable at a time, for callers that manage the memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._api.advice import spectral_warnings, with_warnings
from koopx._api.decompose import CycleIndex, diagnostics_of
from koopx._api.labels import frequency_coordinates, labelled, relabelled
from koopx._model import provenance
from koopx._model.spectral_settings import SpectralSettings
from koopx._numerics import resonance, transform
from koopx._numerics.batches import BATCH_CELLS, make_batches
from koopx._numerics.measure import BinnedMeasure, atom_at_zero

Summary = dict[str, Any]
#: A variation under this share of the mean is the rounding of a constant.
_CONSTANT = 1e-14
#: Single precision keeps under two digits of a variation below this share of the mean.
_FAINT_IN_SINGLE = 1e-5


class Evaluator:
    def __init__(
        self,
        cycles: xr.Dataset,
        settings: SpectralSettings,
        threads: int,
        batch_size: int = BATCH_CELLS,
        with_density: bool = True,
    ) -> None:
        self.cycles = cycles = relabelled(cycles)
        self.index = CycleIndex.of(cycles)
        self.grid = self.index.grid
        self.settings = settings
        self.threads = threads
        #: From this length on, a cycle's lines are closer than α, and make no peak.
        self.long = int(2 * np.pi / settings.density.alpha) * settings.atoms
        self.batches = make_batches(self.index.groups, batch_size, self.long)
        self.bands = [band.build() for band in settings.projections.values()]
        self.bins = settings.bins if with_density else 0
        self.faint: list[bool] = []
        #: The densities without the mean's atom, in the order of `summarize`.
        self.variations: list[NDArray[np.float64]] = []

    def analyse(
        self, field: NDArray[Any], progress: transform.Progress = lambda done: None
    ) -> transform.Analysis:
        """Transform one observable. Everything else is made from the result."""
        return transform.analyse(
            transform.Centered.of(field),
            self.index.order,
            self.batches,
            cells=self.grid.cells,
            bins=self.bins,
            bands=self.bands,
            threads=self.threads,
            progress=progress,
        )

    def project(self, analysis: transform.Analysis, band: int, out: NDArray[Any]) -> None:
        kept, constant = analysis.kept[band], analysis.mean * self.bands[band].weight_at_zero
        transform.synthesize(
            kept, constant, self.index.order, self.batches, out.reshape(-1), self.threads
        )

    def summarize(self, analysis: transform.Analysis) -> Summary:
        """Return one observable's results, apart from its projections."""
        atom = abs(analysis.mean) ** 2
        kept = analysis.band_mass + [atom * band.weight_at_zero for band in self.bands]
        summary: Summary = {"band_mass": kept} if self.bands else {}
        if not self.bins:
            return summary
        variance = analysis.moments[..., 0].sum()
        on_long, on_short = analysis.moments * (variance > _CONSTANT**2 * atom)
        rest = BinnedMeasure(on_long + on_short)
        smoothing, points = self.settings.density, self.settings.density.point_count
        density = rest.density(smoothing.alpha, smoothing.order, points)
        # The bump is positive, so anything below zero is rounding.
        self.variations.append(density.clip(0) if smoothing.order == 2 else density)
        self.faint.append(variance < _FAINT_IN_SINGLE**2 * atom)
        peak = atom * atom_at_zero(smoothing.alpha, smoothing.order, points)
        summary["density"] = self.variations[-1] + peak
        summary["cumulative"] = rest.cumulative(points) + atom * (2 * np.arange(points) > points)
        summary["norm_squared"] = variance + atom
        summary["resonance"] = self._resonance(rest)
        if self.settings.lags is not None:
            summary["autocorrelation"] = rest.autocorrelation(self.settings.lags) + atom
        if self.settings.atoms:
            from koopx._numerics import atoms  # scipy.ndimage is slow to import.

            parts = {0: rest, self.long: BinnedMeasure(on_long)}
            witnesses = [(part, self._echoes(part, 2, least)) for least, part in parts.items()]
            found = atoms.find_atoms(rest, smoothing.alpha, [] if self._is_rigid else witnesses)
            found = atoms.with_mean(*found, atom, variance, smoothing.alpha)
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
        if "atom_mass" in variables:  # With an index, xarray pads the shorter list in a concat.
            coords["atom"] = np.arange(variables["atom_mass"].shape[-1])
        attrs = provenance.combine(attrs, self.cycles.attrs, provenance.describe(settings))
        result = labelled(variables, coords, self.grid, attrs)
        if self.bins:
            faint = [name for name, is_faint in zip(summaries, self.faint, strict=True) if is_faint]
            result = with_warnings(result, spectral_warnings(result, faint))
        return result

    def _resonance(self, measure: BinnedMeasure) -> float:
        if self._is_rigid:  # All its mass is in atoms, which short cycles can only move.
            moved = 2 * np.pi * float(self.cycles["displacement_rms"]) / self.grid.n
            if moved < self.settings.density.alpha / 4:
                return 0.0
        return resonance.ripple(self._echoes(measure, self.settings.density.order))

    @property
    def _is_rigid(self) -> bool:
        return bool(self.cycles.attrs.get("motion") == "rigid")

    def _echoes(self, measure: BinnedMeasure, order: int, shortest: int = 0) -> NDArray[np.float64]:
        """Return the autocorrelation that is due to short cycles which the map does not have."""
        alpha = self.settings.density.alpha
        if self.cycles.attrs.get("motion") == "periodic" or not measure.masses.any():
            return np.ones(1)
        # Short cycles may cancel each other, as under linear maps, and atoms persist at all lags.
        memory = np.abs(measure.autocorrelation(resonance.last_lag(alpha)))
        revival = (memory - np.median(memory)).clip(0) / memory[0]
        groups = self.index.groups
        cells = groups.cells * (groups.lengths >= shortest)
        most = 1.0 if self._is_rigid else revival
        return resonance.echoes(groups.lengths, cells / cells.sum(), alpha, order, most)


def stack_padded(arrays: list[Any]) -> Any:
    """Stack arrays, padding with NaN those that are shorter along the last axis."""
    if len({np.shape(array) for array in arrays}) == 1:
        return np.stack(arrays)
    longest = max(array.shape[-1] for array in arrays)
    stacked = np.full((len(arrays), *arrays[0].shape[:-1], longest), np.nan)
    for row, array in zip(stacked, arrays, strict=True):
        row[..., : array.shape[-1]] = array
    return stacked

"""Spectral masses and projections from a system's orbits."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Complex, Real
from koopx._estimators.estimate import Estimate, collect
from koopx._estimators.estimator import Study
from koopx._estimators.folding import with_folded_mass
from koopx._estimators.orbits.atoms import find_atoms, unresolved_warnings
from koopx._estimators.orbits.correlations import LagMeasure
from koopx._estimators.orbits.following import Followed
from koopx._estimators.orbits.pictures import Projector
from koopx._estimators.orbits.preparation import motion_of
from koopx._estimators.workspace import Workspace
from koopx._labels.datasets import cloud_coordinates, variable
from koopx._labels.provenance import combine, describe, with_warnings
from koopx._labels.variables import OF_PERMUTATIONS
from koopx._machine.tasks import Runner, runner
from koopx._space.cloud import Cloud
from koopx._space.plane import Plane
from koopx._spectra.lines import Atom
from koopx._spectra.summary import Masses, spectral_dataset

_ONE_SIDED = (
    "The map's inverse is not known, so these projections come from forward orbits alone. They "
    "are right for eigenfunctions at the middle of a band, and in modulus for any single one in "
    "it. For continuous spectrum, give the map an 'inverse', or use a grid."
)
_NO_SECTION = (
    "No point of the projection's plane lies on the level set or in the region, so the projections "
    "are NaN. Choose another 'slice' or 'solve' in 'projection_grid'."
)


def follow_orbits(study: Study, workspace: Workspace) -> xr.Dataset:
    advance = workspace.step("following orbits", study.size, 1)
    with runner(workspace.scheduler, workspace.threads) as run:
        spectra = OrbitSpectra(study, Followed(study, run, advance), run)
        return spectra.dataset(collect(spectra.estimate, study.observables.names, workspace.canvas))


class OrbitSpectra:
    def __init__(self, study: Study, followed: Followed, run: Runner) -> None:
        self.system, self.observables, self.request = study.system, study.observables, study.request
        self.ensemble, self.correlations = followed.ensemble, followed.correlations
        self.flow, self.findings = followed.flow, followed.findings
        self.picture, self.run, self.settings = study.picture, run, study.estimator.settings

    def estimate(self, name: str) -> Estimate:
        found, index, request = self.correlations, self.observables.names.index(name), self.request
        varies, kernel = found.varies[index], request.kernel
        rest = LagMeasure.of(found.covariances[index], request.bins)
        error = found.density_error(index, kernel) + self.findings.errors[index]
        diagnostics = {
            "resonance": 0.0,
            "density_error": error if varies else 0.0,
            "density_noise": varies * found.standard_error(index, kernel, request.points),
        }
        band_mass = found.band_masses(index, request.bands.values())
        atoms = self._atoms[index][0] if request.atoms else None
        masses = Masses(found.significant_means[index], band_mass, rest, (), diagnostics, atoms)

        def fill(band: int, out: NDArray[Any]) -> None:
            out[:] = self._projections[1][index, band].reshape(out.shape)

        single = self.observables.precision == "single"
        return Estimate(masses, np.dtype(np.complex64 if single else np.complex128), fill)

    def dataset(self, masses: Mapping[str, Masses]) -> xr.Dataset:
        system, longest = self.system, {"longest_orbit": self.ensemble.longest}
        own = describe(self.settings.plain("projection_grid", "projection_points"))
        attrs = combine(self.observables.attrs(), system.attrs(), own, longest)
        result = spectral_dataset(masses, self.request, attrs)
        result = result.assign(
            {name: variable(name, value) for name, value in self._diagnostics().items()}
        )
        result.coords["axis"] = variable("axis", system.domain.dims)
        if self.request.bands and isinstance(self.picture, Cloud):
            result = result.assign_coords(cloud_coordinates(self.picture, self._projections[0]))
        result = with_warnings(result, self._warnings())
        if not (self.flow and self.request.max_frequency):
            return result
        observers = dict(
            zip(self.observables.names, self.ensemble.observers.observables, strict=True)
        )
        starts = self.ensemble.pilot if system.settings.on_attractor else None
        return with_folded_mass(
            result,
            self.flow,
            observers,
            self.request.max_frequency,
            starts,
            self.correlations.covariances[:, 0].real,
        )

    def _diagnostics(self) -> dict[str, Any]:
        system, ensemble = self.system, self.ensemble
        # Nothing is rounded and there are no cycles, but both estimators give the same variables.
        found: dict[str, Any] = dict.fromkeys(OF_PERMUTATIONS, 0) | {"method": "orbits"}
        found |= dict.fromkeys(["displacement_rms", "displacement_max"], 0.0)
        found["displacement_mean"] = np.zeros(system.domain.dimension)
        found |= system.diagnostics(ensemble.starts.measure.share_of_box(self.correlations.share))
        found |= self.flow.diagnostics(1) if self.flow else {}
        found |= {"trapped_for": ensemble.survival.horizon} if ensemble.survival else {}
        if "burn_in" in system.variables:
            chosen = ensemble.starts.measure.burn_in * system.time_step
            found["burn_in"] = (
                chosen if system.settings.burn_in is None else system.settings.burn_in
            )
        if system.distribution and system.distribution.level_set:
            found["shell_thickness"] = system.distribution.thickness
        return found

    def _warnings(self) -> list[str]:
        texts = list(self.findings.warnings)
        for name, (_, peaks) in zip(self.observables.names, self._atoms, strict=False):
            texts += unresolved_warnings(name, peaks, self.request)
        if self.request.bands and isinstance(self.picture, Plane):
            texts += [_ONE_SIDED] * (motion_of(self.system, self.flow, backward=True) is None)
            texts += [_NO_SECTION] * bool(np.isnan(self._projections[1]).all())
        return texts

    @cached_property
    def _atoms(self) -> list[tuple[list[Atom], list[Atom]]]:
        if not self.request.atoms:
            return []
        return find_atoms(self.ensemble, self.correlations, self.flow, self.request, self.run)

    @cached_property
    def _projections(self) -> tuple[Real, Complex]:
        """A cloud's points come first. A plane has its own."""
        found, bands = self.correlations, list(self.request.bands.values())
        projector = Projector(self.ensemble, found.significant_means, bands, self.request.alpha)
        if isinstance(self.picture, Cloud):
            return projector.on_cloud(self.picture.n, found.share, self.run)
        backward = motion_of(self.system, self.flow, backward=True)
        return np.zeros(0), projector.on_plane(cast(Plane, self.picture), backward, self.run)

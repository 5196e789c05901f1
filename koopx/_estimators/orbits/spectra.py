"""Spectral masses and projections from a system's orbits."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._dynamics.invariance import wall_remedy
from koopx._errors import KoopxError
from koopx._estimators.estimate import Estimate, collect
from koopx._estimators.estimator import Study
from koopx._estimators.orbits.checks import NOTABLE, Findings
from koopx._estimators.orbits.correlations import LagMeasure
from koopx._estimators.orbits.ensemble import BatchResult
from koopx._estimators.orbits.integration_bias import integration_bias
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.preparation import (
    findings_of,
    flow_for_orbits,
    motion_of,
    plan_ensemble,
)
from koopx._estimators.orbits.projection import project
from koopx._estimators.orbits.swarm import EscapeError
from koopx._estimators.workspace import Workspace
from koopx._labels.datasets import variable
from koopx._labels.provenance import combine, with_warnings
from koopx._labels.variables import OF_PERMUTATIONS
from koopx._machine.tasks import Runner, runner
from koopx._machine.threads import spans
from koopx._space.plane import Plane
from koopx._spectra.summary import Masses, is_constant, spectral_dataset

#: Points whose projections make one task.
_POINTS_IN_TASK = 2048
_ONE_SIDED = (
    "The map's inverse is not known, so these projections come from forward orbits alone. They "
    "are right for eigenfunctions at the middle of a band, and in modulus for any single one in "
    "it. For continuous spectrum, give the map an 'inverse', or use a grid."
)
_BIASED = (
    "Errors of integration move the density by about {:.0%}, and more steps did not cure that. "
    "Check that the velocity is smooth, or use a larger alpha."
)
#: The error of integration over an orbit, as a share of the region's thickness.
_DRIFT = 2e-3
#: A relative error under that of truncating the lags, and how often steps are refined to reach it.
_HARMLESS_BIAS, _REFINEMENTS = 1e-3, 2


def follow_orbits(study: Study, workspace: Workspace) -> xr.Dataset:
    advance = workspace.step("following orbits", study.size, 1)
    with runner(workspace.scheduler, workspace.threads) as run:
        spectra = OrbitSpectra(study, run, advance)
        return spectra.dataset(collect(spectra.estimate, study.observables.names, workspace.canvas))


class OrbitSpectra:
    """All observables are measured along the same orbits, at once."""

    def __init__(self, study: Study, run: Runner, progress: Callable[[int], None]) -> None:
        study.system.require_admissible()
        self.system, self.observables, self.request = study.system, study.observables, study.request
        self.orbits, self.run, self.progress = study.size, run, progress
        self.plane = cast(Plane, study.picture)
        self.flow = flow_for_orbits(self.system, self.request, _DRIFT)
        try:
            self._follow()
        except EscapeError as escape:
            # Shared steps suit the probes, but in time an orbit may meet a harder place.
            self.flow = self.flow and self.flow.adapted
            if self.flow is None:
                raise self._explained(escape) from None
            try:
                self._follow()
            except EscapeError as again:
                raise self._explained(again) from None

    def _follow(self) -> None:
        bias = self._plan()
        batches = self.ensemble.batches

        def reported() -> Iterator[BatchResult]:
            for outcome in self.run(self.ensemble.run, batches):
                self.progress(self.orbits // len(batches))
                yield outcome

        self.correlations = self.ensemble.gather(reported())
        errors, warnings = findings_of(
            self.correlations, self.ensemble, self.system, self.observables.names
        )
        if bias.max() > NOTABLE:
            warnings.append(_BIASED.format(bias.max()))
        self.findings = Findings(errors + bias, warnings)

    def _plan(self, refinements: int = _REFINEMENTS) -> Real:
        """Refine a flow's steps until a finer integration agrees. Return the error that is left."""
        flow = self.flow
        self.ensemble = plan_ensemble(
            self.system, flow, self.observables, self.request, self.orbits
        )
        if flow is None:
            return np.zeros(1)
        finer = Motion.of_flow(self.ensemble.starts.motion.box, flow.finer().integrator)
        bias = integration_bias(self.ensemble, finer, self.request.kernel)
        if bias.max() > _HARMLESS_BIAS and refinements:
            self.flow = flow.within(flow.error * _HARMLESS_BIAS / bias.max() / 2)
        if self.flow is not flow:
            return self._plan(refinements - 1)
        return bias + 2 * flow.choice.unfinished

    def _explained(self, escape: EscapeError) -> KoopxError:
        if escape.through_wall:
            return KoopxError(f"{escape} {wall_remedy(self.system.domain.region is not None)}")
        flow = self.system.flow_map
        return flow.chooser.singularity(escape.last) if flow else KoopxError(str(escape))

    def estimate(self, name: str) -> Estimate:
        found, index = self.correlations, self.observables.names.index(name)
        mean, covariances = found.significant_means[index], found.covariances[index]
        varies = not is_constant(mean, covariances[0].real)
        rest = LagMeasure.of(covariances * varies, self.request.bins)
        error = varies * (
            found.density_error(index, self.request.kernel) + self.findings.errors[index]
        )
        band_mass = found.band_masses(index, self.request.bands.values())
        masses = Masses(mean, band_mass, rest, (), {"resonance": 0.0, "density_error": error})

        def fill(band: int, out: NDArray[Any]) -> None:
            out[:] = self._projections[index, band].reshape(out.shape)

        single = self.observables.precision == "single"
        return Estimate(masses, np.dtype(np.complex64 if single else np.complex128), fill)

    def dataset(self, masses: Mapping[str, Masses]) -> xr.Dataset:
        system, longest = self.system, {"longest_orbit": self.ensemble.longest}
        attrs = combine(self.observables.attrs(), system.attrs(), longest)
        result = spectral_dataset(masses, self.request, attrs)
        # Nothing is rounded and there are no cycles, but both estimators give the same variables.
        found: dict[str, Any] = dict.fromkeys(OF_PERMUTATIONS, 0) | {"method": "orbits"}
        found |= dict.fromkeys(["displacement_rms", "displacement_max"], 0.0)
        found["displacement_mean"] = np.zeros(system.domain.dimension)
        found |= system.diagnostics(self.correlations.share)
        found |= self.flow.diagnostics(1) if self.flow else {}
        found |= {"trapped_for": self.ensemble.survival.horizon} if self.ensemble.survival else {}
        result = result.assign({name: variable(name, value) for name, value in found.items()})
        result.coords["axis"] = variable("axis", system.domain.dims)
        one_sided = self.request.bands and motion_of(system, self.flow, backward=True) is None
        return with_warnings(result, self.findings.warnings + [_ONE_SIDED] * bool(one_sided))

    @cached_property
    def _projections(self) -> NDArray[Any]:
        system, ensemble, bands = self.system, self.ensemble, list(self.request.bands.values())
        measure = ensemble.starts.measure
        along_orbits = partial(
            project,
            ensemble.starts.motion,
            motion_of(system, self.flow, backward=True),
            ensemble.observers.observables,
            self.correlations.significant_means,
            bands,
            self.request.alpha,
            trapped_for=measure.horizon,
        )
        plane, shape = self.plane, (len(ensemble.observers), len(bands))

        def project_run(cells: slice) -> NDArray[Any]:
            inside = measure.may_start(points := plane.points(cells))
            values = np.full((*shape, inside.size), complex(np.nan, np.nan))
            if inside.any():
                values[..., inside] = along_orbits(points[:, inside])
            return values

        return np.concatenate([*self.run(project_run, spans(plane.cells, _POINTS_IN_TASK))], -1)

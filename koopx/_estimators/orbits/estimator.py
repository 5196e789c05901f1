"""Spectral masses and projections from a system's orbits."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._dynamics.system import System
from koopx._estimators.estimate import Estimate
from koopx._estimators.orbits.correlations import LagMeasure
from koopx._estimators.orbits.ensemble import Sums
from koopx._estimators.orbits.projection import project
from koopx._estimators.orbits.wiring import motion_of, plan_ensemble
from koopx._labels.datasets import counted_in_orbits, variable
from koopx._labels.provenance import combine, with_warnings
from koopx._machine.tasks import Runner
from koopx._machine.threads import spans
from koopx._observables.sampler import Sampler
from koopx._space.domain import Domain
from koopx._space.plane import Plane
from koopx._spectra.request import Request
from koopx._spectra.summary import Masses, is_constant, spectral_dataset

#: Points whose projections make one task.
_POINTS_IN_TASK = 2048
_ONE_SIDED = (
    "The map's inverse is not known, so these projections come from forward orbits alone. They "
    "are right for eigenfunctions at the middle of a band, and in modulus for any single one in "
    "it. For continuous spectrum, give the map as steps, or use a grid."
)


class OrbitEstimator:
    """All observables are measured along the same orbits, at once."""

    def __init__(
        self,
        system: System,
        sampler: Sampler,
        request: Request,
        orbits: int,
        plane: Plane,
        run: Runner,
        progress: Callable[[int], None] = lambda done: None,
    ) -> None:
        system.require_admissible()
        self.system, self.sampler, self.request = system, sampler, request
        self.orbits, self.plane, self.run = orbits, plane, run
        self.ensemble = plan_ensemble(system, sampler, request, orbits)
        batches = self.ensemble.batches

        def reported() -> Iterator[Sums]:
            for sums in run(self.ensemble.run, batches):
                progress(orbits // len(batches))
                yield sums

        self.correlations = self.ensemble.gather(reported())

    def estimate(self, name: str) -> Estimate:
        found, index = self.correlations, list(self.sampler.observables).index(name)
        mean, covariances = found.significant_means[index], found.covariances[index]
        varies = not is_constant(mean, covariances[0].real)
        rest = LagMeasure.of(covariances * varies, self.request.bins)
        error = found.density_error(index, self.request.kernel) * varies
        band_mass = found.band_masses(index, self.request.bands.values())
        masses = Masses(mean, band_mass, rest, (), {"resonance": 0.0, "density_error": error})

        def fill(band: int, out: NDArray[Any]) -> None:
            out[:] = self._projections[index, band].reshape(out.shape)

        single = self.sampler.precision == "single"
        return Estimate(masses, np.dtype(np.complex64 if single else np.complex128), fill)

    def dataset(self, masses: Mapping[str, Masses]) -> xr.Dataset:
        system, grid = self.system, self.system.grid
        attrs = combine(
            self.sampler.attrs(), system.attrs(), {"longest_orbit": self.ensemble.longest}
        )
        result = counted_in_orbits(spectral_dataset(masses, self.request, grid, attrs), self.orbits)
        # Nothing is rounded and there are no cycles, but both estimators give the same variables.
        found: dict[str, Any] = {"method": "orbits", "displacement_mean": np.zeros(grid.dimension)}
        found |= dict.fromkeys(["displacement_rms", "displacement_max"], 0.0)
        found |= dict.fromkeys(["reach", "cycle_count", "longest_cycle"], 0)
        found |= system.diagnostics(self.correlations.share)
        result = result.assign({name: variable(name, value, grid) for name, value in found.items()})
        result.coords["axis"] = variable("axis", grid.dims, grid)
        one_sided = self.request.bands and motion_of(system, backward=True) is None
        return with_warnings(result, [_ONE_SIDED] if one_sided else [])

    @cached_property
    def _projections(self) -> NDArray[Any]:
        system, ensemble, bands = self.system, self.ensemble, list(self.request.bands.values())
        along_orbits = partial(
            project,
            ensemble.starts.motion,
            motion_of(system, backward=True),
            ensemble.observers.observables,
            self.correlations.significant_means,
            bands,
            self.request.alpha,
            trapped=system.settings.trapped,
        )
        task = partial(
            _project_run,
            along_orbits,
            self.plane,
            system.domain,
            (len(ensemble.observers), len(bands)),
        )
        return np.concatenate(
            list(self.run(task, spans(self.plane.cells, _POINTS_IN_TASK))), axis=-1
        )


def _project_run(
    along_orbits: Callable[[Real], NDArray[Any]],
    plane: Plane,
    domain: Domain,
    shape: tuple[int, int],
    cells: slice,
) -> NDArray[Any]:
    points = plane.points(cells)
    inside = domain.contains(domain.to_unit(points))
    values = np.full((*shape, inside.size), complex(np.nan, np.nan))
    if inside.any():
        values[..., inside] = along_orbits(points[:, inside])
    return values

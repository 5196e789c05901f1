"""All that is asked at one point of a sweep, and computing it in memory."""

from dataclasses import dataclass, replace
from typing import Any, Self

import xarray as xr

from koopx._dynamics.system import System
from koopx._estimators.estimate import InMemory, collect
from koopx._estimators.periodic.accuracy import with_error_estimate
from koopx._estimators.periodic.decomposition import decompose
from koopx._estimators.periodic.estimator import PeriodicEstimator
from koopx._estimators.periodic.permutation import permute
from koopx._estimators.verdict import with_findings
from koopx._machine.threads import thread_count
from koopx._observables.sampler import Sampler
from koopx._spectra.request import Request
from koopx._spectra.settings import read_request
from koopx._spectra.summary import Masses


@dataclass(frozen=True)
class Study:
    system: System
    sampler: Sampler
    request: Request
    error_estimate: bool
    threads: int

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Take the arguments of `spectrum`."""
        system = System.from_arguments(given)
        sampling = system.grid, system.parameters, given["sampling"], given["precision"]
        sampler = Sampler.from_arguments(given["observables"], *sampling)
        system.require_all_used(elsewhere=sampler.parameters)
        spectral = {
            key: given[key] for key in ("alpha", "points", "order", "projections", "lags", "atoms")
        }
        request = read_request(system.settings.max_frequency, **spectral)
        return cls(
            system, sampler, request, given["error_estimate"], thread_count(given["threads"])
        )

    def at(self, n: int) -> Self:
        system = self.system.at(n)
        return replace(self, system=system, sampler=replace(self.sampler, grid=system.grid))

    def compute(self) -> xr.Dataset:
        result, masses = self._on_grid()
        if self.error_estimate:
            how = self.system, self.sampler, self.request, self.threads
            result = with_error_estimate(result, masses, *how)
        return with_findings(result, self.system, self.sampler)

    def _on_grid(self) -> tuple[xr.Dataset, dict[str, Masses]]:
        sampler, threads, names = self.sampler, self.threads, self.sampler.observables
        cycles = decompose(permute(self.system, threads))
        estimator = PeriodicEstimator(cycles, self.request, threads)
        canvas = InMemory(len(names), len(self.request.bands), self.system.grid)
        masses = collect(lambda g: estimator.estimate(sampler.field(g, threads)), names, canvas)
        return canvas.added_to(estimator.dataset(masses, sampler.attrs())), masses

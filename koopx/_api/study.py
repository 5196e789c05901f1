"""All that is asked at one point of a sweep, and computing it in memory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, Self

import xarray as xr

from koopx._dynamics.hamiltonians import with_hamiltonian
from koopx._dynamics.system import System
from koopx._errors import KoopxError
from koopx._estimators.estimate import Canvas, Estimate, InMemory, collect
from koopx._estimators.orbits.settings import (
    DEFAULT_ORBITS,
    OrbitCount,
    ProjectionGrid,
    plane_of,
    size_mistakes,
)
from koopx._estimators.periodic.decomposition import decompose
from koopx._estimators.periodic.discretization import permute
from koopx._estimators.periodic.estimator import PeriodicEstimator
from koopx._estimators.verdict import checked, with_findings
from koopx._machine.imports import importing
from koopx._machine.memory import total_memory
from koopx._machine.tasks import runner
from koopx._machine.threads import thread_count
from koopx._observables.sampler import Sampler
from koopx._settings.validation import refuse, validated
from koopx._space.grid import Grid
from koopx._space.plane import Plane
from koopx._spectra.request import Request
from koopx._spectra.settings import read_request
from koopx._spectra.summary import Masses
from koopx._text import byte_size, point_label

_SPECTRAL = ("alpha", "points", "order", "projections", "lags", "atoms")
#: Told of each further share of the work that is done.
Report = Callable[[float], None]
_Where = ProjectionGrid | None


@dataclass(frozen=True)
class Study:
    system: System
    sampler: Sampler
    request: Request
    error_estimate: bool
    threads: int
    #: For orbits: their number, where they project, and whose workers follow them.
    orbits: int | None = None
    plane: Plane | None = None
    scheduler: Any = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """Take the arguments of `spectrum`."""
        given = with_hamiltonian(given)
        keys = [key for key, value in given.items() if value is not None]
        refuse(size_mistakes(str(given["method"]).casefold(), keys, given["parameters"] or ()))
        system = System.from_arguments(given)
        sampling = system.grid, system.parameters, given["sampling"], given["precision"]
        sampler = Sampler.from_arguments(given["observables"], *sampling)
        system.require_all_used(elsewhere=sampler.parameters)
        request = read_request(
            system.settings.max_frequency, **{key: given[key] for key in _SPECTRAL}
        )
        study = cls(
            system, sampler, request, given["error_estimate"], thread_count(given["threads"])
        )
        if not system.settings.by_orbits:
            if given["scheduler"] is not None:
                raise KoopxError(
                    "Here a scheduler serves only orbits. To spread a sweep of grids over a "
                    "cluster, use lazy=True."
                )
            return study
        orbits = validated(
            OrbitCount, DEFAULT_ORBITS if given["orbits"] is None else given["orbits"], "orbits"
        )
        where = validated(_Where, given["projection_grid"], "projection_grid")
        plane = plane_of(where, system.domain, system.settings.grid)
        return replace(study, orbits=orbits, plane=plane, scheduler=given["scheduler"])

    @property
    def size(self) -> int:
        return self.orbits or self.system.n

    @property
    def label(self) -> str:
        return point_label({**self.system.parameters, "orbits" if self.orbits else "n": self.size})

    def at(self, size: int) -> Self:
        if self.orbits:
            return replace(self, orbits=size)
        system = self.system.at(size)
        return replace(self, system=system, sampler=replace(self.sampler, grid=system.grid))

    def compute(self, report: Report = lambda share: None) -> xr.Dataset:
        grid, fields = (
            self.plane or self.system.grid,
            (len(self.sampler.observables), len(self.request.bands)),
        )
        self._require_memory(grid, prod(fields))
        canvas = InMemory(*fields, grid)
        result = (self._by_orbits if self.orbits else self._by_grid)(canvas, report)
        return with_findings(canvas.added_to(result), self.system, self.sampler)

    def _require_memory(self, grid: Grid, fields: int) -> None:
        """Count only what is certain to be held at once, so that nothing is refused that fits."""
        value_bytes = 8 if self.sampler.precision == "single" else 16
        needed = grid.cells * (fields * value_bytes + (16 * fields if self.orbits else 8))
        if needed <= (budget := total_memory()):
            return
        remedy = (
            "Lower 'projection_grid', or hold some axes fixed, as in projection_grid={'n': "
            f"{grid.n}, 'slice': {{'{grid.domain.labels[-1]}': 0}}}}."
            if self.orbits
            else "Lower n, or use method='orbits'."
        )
        raise KoopxError(
            f"{grid.n} points along each of {grid.dimension} axes need at least "
            f"{byte_size(needed)} of memory, but there is {byte_size(budget)}. {remedy}"
        )

    def _by_orbits(self, canvas: Canvas, report: Report) -> xr.Dataset:
        with importing:  # Grids start sooner without.
            from koopx._estimators.orbits.estimator import OrbitEstimator

        assert self.plane is not None
        with runner(self.scheduler, self.threads) as run:
            what = self.system, self.sampler, self.request
            estimator = OrbitEstimator(
                *what, self.size, self.plane, run, lambda done: report(done / self.size)
            )
            return estimator.dataset(collect(estimator.estimate, self.sampler.observables, canvas))

    def _by_grid(self, canvas: Canvas, report: Report) -> xr.Dataset:
        own = 0.5 if self.error_estimate else 1.0
        what = self.system, self.sampler, self.request, self.threads
        # Its cycles are freed before the checks.
        transform = partial(self._transform, report=lambda share: report(own * share))
        result = checked(transform, canvas, self.error_estimate, *what)
        report(1 - own)
        return result

    def _transform(self, canvas: Canvas, report: Report) -> tuple[xr.Dataset, dict[str, Masses]]:
        sampler, threads = self.sampler, self.threads
        estimator = PeriodicEstimator(
            decompose(permute(self.system, threads), threads=threads), self.request, threads
        )
        work = estimator.index.order.size * len(sampler.observables)

        def estimate(name: str) -> Estimate:
            return estimator.estimate(
                sampler.field(name, threads), lambda done: report(done / work)
            )

        masses = collect(estimate, sampler.observables, canvas)
        return estimator.dataset(masses, sampler.attrs()), masses

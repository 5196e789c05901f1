"""The jobs that a config asks for.

A stage's store is named by a digest of all that it depends on, in canonical form. So a store that
exists is right, a change reruns exactly what it touches, and nothing relies on file times.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from koopx._config.models import Config, Experiment
from koopx._dynamics.system import System
from koopx._labels import provenance
from koopx._labels.provenance import of_points, warnings_of
from koopx._space.grid import Grid
from koopx._space.plane import Plane
from koopx._spectra.request import Request
from koopx._stores import layout
from koopx._text import point_label

#: Raise a stage's version when its results change. That reruns it, and all that follows from it.
STAGE_VERSIONS = {"discretize": 1, "decompose": 1, "sample": 1, "evaluate": 4, "manifest": 2}
_LONGEST_LABEL = 100


class Recipe(NamedTuple):
    key: str
    inputs: list[Path]


@dataclass(frozen=True)
class Job:
    """One stage at one point, with only the parameters that it depends on."""

    stage: str
    plan: "ExperimentPlan" = field(repr=False, compare=False)
    key: str
    #: Cells along each axis, or orbits.
    n: int
    parameters: Mapping[str, float]
    inputs: tuple["Job", ...] = ()
    observables: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return point_label({**self.parameters, self.plan.settings.size_name: self.n})

    @property
    def point(self) -> str:
        """The name of its folder."""
        label = "" if self.stage == "manifest" else f"{self.label[-_LONGEST_LABEL:]}-"
        return label + self.key

    @property
    def path(self) -> Path:
        return self.plan.folder / layout.stage_path(self.stage, self.point)

    @property
    def grid(self) -> Grid:
        return self.plan.grid(self.n, self.parameters)

    @property
    def system(self) -> System:
        """It is made anew each time, since the plan would otherwise keep each point's data."""
        return System(
            settings := self.plan.settings, self.parameters, 1 if settings.by_orbits else self.n
        )

    @property
    def request(self) -> Request:
        return self.plan.request_at(self.n)


class ExperimentPlan:
    def __init__(self, settings: Experiment, config: Config) -> None:
        self.settings = settings
        self.folder = Path(config.results) / settings.name
        self.scheduler = config.scheduler
        self.dynamics = settings.dynamics(settings.parameters)
        self.dimension = self.dynamics.dimension
        self.matching = not settings.by_orbits and settings.analytic_form(self.dynamics) is None
        self.request = settings.spectral
        self.domain = settings.space(self.dimension, None)
        self.jobs: dict[tuple[str, str], Job] = {}
        #: In the order of the sweep: the parameters as the config lists them, then n.
        self.spectra = [
            self._spectrum(dict(zip(settings.parameters, values, strict=True)), n)
            for values in product(*settings.parameters.values())
            for n in settings.sizes
        ]
        gathered = [[job.key for job in self.spectra], self._presentation]
        self.manifest = self._job("manifest", gathered, settings.sizes[-1], {}, self.spectra)

    def grid(self, n: int, parameters: Mapping[str, float] | None = None) -> Grid:
        """Return the grid that fields are stored on."""
        if self.settings.by_orbits:
            return self._plane
        return Grid(n, self.settings.space(self.dimension, parameters), self.settings.grid)

    def spectra_at(self, n: int) -> list[Job]:
        """Return the jobs that project on the grid of this size."""
        size = self.settings.sizes[-1] if self.settings.by_orbits else n
        return [job for job in self.spectra if job.n == size]

    def request_at(self, n: int) -> Request:
        """The number of orbits hardly matters to their projections, so only the largest has any."""
        if self.settings.by_orbits and n != self.settings.sizes[-1]:
            return replace(self.request, bands={})
        return self.request

    @property
    def gathered(self) -> list[Path]:
        """What users open."""
        names = [layout.DENSITY, *map(layout.projections_path, self.settings.projection_sizes)]
        return [self.folder / name for name in names + [layout.FIGURES] * self.settings.figures]

    @property
    def targets(self) -> list[Path]:
        return [self.manifest.path, *self.gathered]

    @cached_property
    def outputs(self) -> dict[Path, Recipe]:
        """All that the rules write, each after its inputs."""
        *stages, manifest = self.jobs.values()
        outputs = {job.path: Recipe(job.key, [each.path for each in job.inputs]) for job in stages}
        sources = {layout.DENSITY: [job.path for job in self.spectra]}
        for n in self.settings.projection_sizes:
            sources[layout.projections_path(n)] = [job.path for job in self.spectra_at(n)]
        if self.settings.figures:
            sources[layout.FIGURES] = [self.folder / name for name in sources]
        outputs |= {self.folder / name: Recipe(manifest.key, sources[name]) for name in sources}
        last = Recipe(manifest.key, [*sources[layout.DENSITY], *self.gathered])
        return outputs | {manifest.path: last}

    def is_finished(self) -> bool:
        return all(path.exists() for path in self.targets)

    def attrs(self, **narrowed: Any) -> dict[str, Any]:
        settings = self.settings.plain() | dict(self.request.written)
        using: list[Any] = [self.settings.motion, *self.settings.observables.values()]
        return provenance.describe(settings | self.domain.settings() | narrowed, using)

    def warnings(self, jobs: Sequence[Job]) -> list[str]:
        """Return what the points' stores warn of, each text once."""
        return of_points({job.label: warnings_of(layout.attributes(job.path)) for job in jobs})

    def pending(self) -> list[Job]:
        """Return the stage jobs that a run would start."""
        found: dict[str, Job] = {}

        def visit(jobs: Sequence[Job]) -> None:
            for job in jobs:
                if job.key not in found and not job.path.exists():
                    found[job.key] = job
                    visit(job.inputs)

        if not self.is_finished():
            visit(self.spectra)
        return list(found.values())

    def _spectrum(self, parameters: dict[str, float], n: int) -> Job:
        def only(names: frozenset[str]) -> dict[str, float]:
            return {name: value for name, value in parameters.items() if name in names}

        grid, used = self._space_identity, only(self._map_parameters)
        if self.settings.by_orbits:
            observables = sorted(identity for _, _, identity in self._sample_groups)
            plane = self.request_at(n).bands and [self._plane.n, self._plane.cuts]
            identity = [self._map_identity, grid, self.settings.trapped, observables, plane]
            return self._job("evaluate", [identity, self._spectral_identity], n, parameters)
        permutation = self._job("discretize", [self._map_identity, self.matching, grid], n, used)
        cycles = self._job("decompose", None, n, used, [permutation])
        samples = [
            self._job(
                "sample",
                [identity, grid],
                n,
                only(names | self._region_parameters),
                observables=observables,
            )
            for names, observables, identity in self._sample_groups
        ]
        return self._job("evaluate", self._spectral_identity, n, parameters, [cycles, *samples])

    def _job(
        self,
        stage: str,
        identity: Any,
        n: int,
        parameters: Mapping[str, float],
        inputs: Sequence[Job] = (),
        observables: tuple[str, ...] = (),
    ) -> Job:
        parameters = dict(sorted(parameters.items()))
        upstream = sorted(job.key for job in inputs)
        key = _digest([stage, STAGE_VERSIONS[stage], identity, n, parameters, upstream])
        job = Job(stage, self, key, n, parameters, tuple(inputs), observables)
        return self.jobs.setdefault((stage, job.point), job)

    @cached_property
    def _plane(self) -> Plane:
        return self.settings.plane

    @cached_property
    def _map_parameters(self) -> frozenset[str]:
        return self.dynamics.used_parameters(self.settings.parameters) | self._region_parameters

    @cached_property
    def _region_parameters(self) -> frozenset[str]:
        return self.settings.region_parameters(self.dimension, self.settings.parameters)

    @cached_property
    def _space_identity(self) -> list[Any]:
        """That of a plain torus has only its first two entries, as its stores' names always had."""
        domain, condition = self.domain, self.settings.condition
        more = [domain.boundary, domain.names, condition and condition.identity]
        return [domain.bounds, self.settings.grid, *(more if any(more) else [])]

    @cached_property
    def _map_identity(self) -> str:
        return _digest(self.dynamics.identity)

    @cached_property
    def _sample_groups(self) -> list[tuple[frozenset[str], tuple[str, ...], str]]:
        """Observables that use the same parameters share a store."""
        settings = self.settings
        groups: dict[frozenset[str], dict[str, Any]] = defaultdict(dict)
        for name in sorted(settings.observables):
            observable = settings.observables[name].build(settings.names)
            used = observable.used_parameters(self.dimension, settings.parameters)
            groups[used][name] = observable.identity
        return [
            (used, tuple(group), _digest([group, settings.sampling, settings.precision]))
            for used, group in groups.items()
        ]

    @cached_property
    def _spectral_identity(self) -> str:
        settings = self.settings
        bands = {name: [sorted(b.edges), b.smooth or 0] for name, b in settings.projections.items()}
        extras = [settings.lags, settings.atoms, settings.error_estimate]
        extras += [settings.trapped_for, settings.seed or 0]
        return _digest([self.request.written["density"], bands, extras])

    @property
    def _presentation(self) -> Any:
        """What changes the gathered stores and the figures, but no stage."""
        settings = self.settings
        orders = [*settings.parameters, *settings.observables, *settings.projections]
        parts: list[Any] = [settings.motion, *settings.observables.values()]
        files = [part.plain() for part in parts if part.python or getattr(part, "file", None)]
        exact = {name: known.identity for name, known in settings.exact.items()}
        return [orders, files, settings.figures, exact]


class Plan:
    def __init__(self, config: Config) -> None:
        self.experiments = {e.name: ExperimentPlan(e, config) for e in config.experiments}
        self.results = Path(config.results)

    def __iter__(self) -> Iterator[ExperimentPlan]:
        return iter(self.experiments.values())


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]

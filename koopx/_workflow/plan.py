"""The jobs that a config asks for.

A stage's store is named by a digest of all that it depends on, in canonical form. So a store that
exists is right, a change reruns exactly what it touches, and nothing relies on file times.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, cast

from koopx._config.models import Config, Experiment
from koopx._errors import naming
from koopx._estimators.estimator import Study
from koopx._estimators.settings import digest
from koopx._estimators.workspace import Stage
from koopx._stores import layout

#: Raise a stage's version when its results change. That reruns it, and all that follows from it.
STAGE_VERSIONS = {"discretize": 1, "decompose": 1, "sample": 1, "evaluate": 7, "manifest": 2}
_LONGEST_LABEL = 100


class Recipe(NamedTuple):
    key: str
    inputs: list[Path]


@dataclass(frozen=True)
class Job:
    """One stage at one point, with only the parameters that it depends on."""

    definition: Stage
    plan: "ExperimentPlan" = field(repr=False, compare=False)
    key: str
    size: int
    parameters: Mapping[str, float]
    inputs: tuple["Job", ...]

    @property
    def stage(self) -> str:
        return self.definition.name

    @property
    def study(self) -> Study:
        """It is made anew each time, since the plan would otherwise keep each point's data."""
        return self.plan.estimator.study(self.parameters, self.size)

    @property
    def label(self) -> str:
        return self.study.label

    @cached_property
    def point(self) -> str:
        """The name of its folder."""
        label = "" if self.stage == "manifest" else f"{self.label[-_LONGEST_LABEL:]}-"
        return label + self.key

    @property
    def path(self) -> Path:
        return self.plan.folder / layout.stage_path(self.stage, self.point)


class ExperimentPlan:
    def __init__(self, settings: Experiment, config: Config) -> None:
        with naming(settings.name):
            self.estimator = settings.estimator()
        self.settings = cast(Experiment, self.estimator.settings)  # With its defaults filled in.
        self.folder = Path(config.results) / settings.name
        self.scheduler = config.scheduler
        self.jobs: dict[tuple[str, str], Job] = {}
        last = self.estimator.last_stage()
        #: In the order of the sweep.
        self.spectra = [self._planned(last, study) for study in self.estimator.studies()]
        gathered = [[job.key for job in self.spectra], self._presentation]
        whole = self.estimator.study({}, self.estimator.sizes[-1])
        self.manifest = self._job(Stage("manifest", ()), gathered, whole, self.spectra)

    def spectra_at(self, n: int) -> list[Job]:
        """Return the jobs that project on the grid of this size."""
        return [job for job in self.spectra if job.size == self.estimator.pictures[n]]

    @property
    def gathered(self) -> list[Path]:
        """What users open."""
        names = [layout.DENSITY, *map(layout.projections_path, self.estimator.pictures)]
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
        for n in self.estimator.pictures:
            sources[layout.projections_path(n)] = [job.path for job in self.spectra_at(n)]
        if self.settings.figures:
            sources[layout.FIGURES] = [self.folder / name for name in sources]
        outputs |= {self.folder / name: Recipe(manifest.key, sources[name]) for name in sources}
        last = Recipe(manifest.key, [*sources[layout.DENSITY], *self.gathered])
        return outputs | {manifest.path: last}

    def is_finished(self) -> bool:
        return all(path.exists() for path in self.targets)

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

    def _planned(self, stage: Stage, study: Study) -> Job:
        inputs = [self._planned(each, study) for each in stage.inputs]
        return self._job(stage, self.estimator.identity(stage, study), study, inputs)

    def _job(self, stage: Stage, identity: Any, study: Study, inputs: Sequence[Job]) -> Job:
        name, upstream = stage.name, sorted(job.key for job in inputs)
        parameters = {each: study.parameters[each] for each in sorted(stage.parameters)}
        key = digest([name, STAGE_VERSIONS[name], identity, study.size, parameters, upstream])
        job = Job(stage, self, key, study.size, parameters, tuple(inputs))
        return self.jobs.setdefault((name, job.point), job)

    @property
    def _presentation(self) -> Any:
        """What changes the gathered stores and the figures, but no stage."""
        settings = self.settings
        orders = [*settings.parameters, *settings.observables, *settings.projections]
        parts: list[Any] = [settings.trajectory or settings.motion, *settings.observables.values()]
        files = [
            part.plain()
            for part in parts
            if getattr(part, "python", None) or getattr(part, "file", None)
        ]
        exact = {name: known.identity for name, known in settings.exact.items()}
        return [orders, files, settings.figures, exact]


class Plan:
    def __init__(self, config: Config) -> None:
        self.experiments = {e.name: ExperimentPlan(e, config) for e in config.experiments}
        self.results = Path(config.results)

    def __iter__(self) -> Iterator[ExperimentPlan]:
        return iter(self.experiments.values())

"""From Python's arguments to a sweep's results, with memory as the workspace."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from koopx._dynamics.hamiltonians import with_hamiltonian
from koopx._dynamics.mistakes import system_mistakes
from koopx._dynamics.system import system_arguments
from koopx._errors import KoopxError
from koopx._estimators.estimate import InMemory
from koopx._estimators.estimator import Estimator, Study
from koopx._estimators.pipeline import run_stage, stack_densities, stack_projections
from koopx._estimators.registry import SweepSettings, estimator_for, misplaced_keys
from koopx._estimators.workspace import Stage, Window, Workspace
from koopx._gridded.trajectory_settings import is_trajectory
from koopx._machine.memory import total_memory
from koopx._machine.progress import progress
from koopx._observables.sampler import named_observables
from koopx._settings.sweeps import sweep_mistakes
from koopx._settings.validation import refuse, validated
from koopx._spectra.settings import density_of
from koopx._text import byte_size

#: Told of each further share of the work that is done.
Report = Callable[[float], None]


def estimator_of(arguments: Mapping[str, Any]) -> Estimator[Any]:
    """Read the arguments of `spectrum` as the keys of an experiment."""
    given = {key: arguments.get(key) for key in SweepSettings.model_fields}
    given["density"] = density_of(arguments)
    if given["trajectory"] is None and is_trajectory(given["map"]):
        given["map"], given["trajectory"] = None, given["map"]
    if given["observables"] is not None:
        given["observables"] = named_observables(given["observables"])
        given = with_hamiltonian(given)
    settings: SweepSettings = validated(SweepSettings, given | system_arguments(given), "")
    keys = [key for key in given if given[key] is not None]
    kind, dimension = estimator_for(settings.method, settings, keys), None
    refuse(misplaced_keys(settings.method, settings, keys))
    if kind.has_system:
        refuse(system_mistakes(settings, settings.parameters))
        refuse(settings.spectral_mistakes(settings.max_frequency))
        dimension = settings.dynamics(settings.parameters).dimension
    refuse(kind.mistakes(settings, settings, settings.parameters, dimension))
    estimator = settings.estimator()
    refuse(sweep_mistakes(estimator.point_count))
    if kind.has_system:
        of_observables = frozenset().union(*estimator.dependencies.groups)
        next(estimator.studies()).system.require_all_used(elsewhere=of_observables)
    return estimator


class MemoryWorkspace(Workspace):
    """Earlier stages are computed when they are needed, and are not kept."""

    canvas: InMemory

    def __init__(self, study: Study, threads: int, scheduler: Any, report: Report) -> None:
        self.study, self.threads, self.scheduler = study, threads, scheduler
        self.report, self.reported = report, 0.0
        fields = len(study.estimator.settings.observables), len(study.request.bands)
        self.canvas = InMemory(*fields, study.picture)

    def result(self, stage: Stage) -> xr.Dataset:
        return run_stage(stage, self.study, self)

    def samples(self, stage: Stage, name: str) -> NDArray[Any]:
        self.result(stage._replace(observables=(name,)))
        return self._samples.pop().reshape(-1)

    def room_for_samples(self, count: int, dtype: np.dtype[Any]) -> Callable[[int], Any]:
        self._samples = [np.empty(self.study.picture.shape, dtype) for _ in range(count)]
        return self._samples.__getitem__

    def put_projection(self, index: int, band: int, window: Window, values: NDArray[Any]) -> None:
        with self.canvas(index, band, self.study.estimator.settings.value_type) as projection:
            projection[window] = values

    def step(self, doing: str, total: int = 0, share: float = 0) -> Callable[[int], None]:
        self.reported += share
        return lambda done: self.report(share * done / total)


def compute(
    study: Study, threads: int, scheduler: Any = None, report: Report = lambda share: None
) -> xr.Dataset:
    _require_memory(study, threads)
    workspace = MemoryWorkspace(study, threads, scheduler, report)
    result = workspace.result(study.estimator.last_stage())
    report(1 - workspace.reported)
    return workspace.canvas.added_to(result)


def compute_all(estimator: Estimator[Any], threads: int, scheduler: Any) -> list[xr.Dataset]:
    if scheduler is not None and estimator.has_grid:
        raise KoopxError(
            "Here a scheduler serves only orbits. To spread a sweep of grids over a cluster, use "
            "lazy=True."
        )
    results = []
    with progress("", estimator.point_count) as bar:
        for study in estimator.studies():
            bar.description = study.label
            results.append(compute(study, threads, scheduler, bar.advance))
    return results


def gathered(estimator: Estimator[Any], points: Sequence[xr.Dataset]) -> xr.Dataset | xr.DataTree:
    """Projections on several grids cannot share a dataset, and make a tree as the stores do."""
    densities, sizes = stack_densities(estimator, points), estimator.sizes
    pictures = {
        f"projections/n{n}": stack_projections(
            estimator, n, points[sizes.index(size) :: len(sizes)]
        )
        for n, size in estimator.pictures.items()
    }
    if len(pictures) > 1:
        return xr.DataTree.from_dict({"density": densities, **pictures})
    for picture in pictures.values():
        densities = densities.assign(picture.drop_vars(["n"] * bool(estimator.size_name)))
    return densities


def _require_memory(study: Study, threads: int) -> None:
    """Count only what is certain to be held at once, so that nothing is refused that fits."""
    settings, budget = study.estimator.settings, total_memory()
    each = 8 * bool(study.size) + settings.value_bytes * len(settings.observables) * len(
        study.request.bands
    )
    if (needed := each * (grid := study.picture).cells) > budget:
        remedy = study.estimator.remedy(lambda size: study.at(size).memory(threads) <= budget)
        raise KoopxError(
            f"{' × '.join(map(str, grid.shape))} points need at least "
            f"{byte_size(needed)} of memory, but there is {byte_size(budget)}. {remedy}"
        )

"""What jobs need of a machine, and whether this one has it."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path

from koopx._errors import KoopxError
from koopx._estimators.costs import SECONDS_PER_STEP, Cost
from koopx._machine.kernel_folder import is_compiled
from koopx._text import byte_size
from koopx._workflow import data_needs
from koopx._workflow.plan import Job, Plan

_MOST_THREADS, _MOST_SIDE_BY_SIDE = 16, 8
#: Python with the libraries and the compiled kernels.
_INTERPRETER = 330_000_000
#: What the readers of data import, and what Numba takes to compile.
_READERS, _COMPILER = 45_000_000, 70_000_000
#: A cluster's time limit is this many times the typical time, plus so many minutes.
_TIME_MARGIN, _LEAST_MINUTES = 30, 5
_STORE_OVERHEAD = 50_000


def threads(job: Job) -> int:
    """Large jobs get many threads. Sweeps of small ones run faster as jobs side by side."""
    side_by_side = min(len(job.plan.spectra), _MOST_SIDE_BY_SIDE)
    useful = job.plan.estimator.threads(job.definition, job.study)
    return max(1, min(_MOST_THREADS, useful // side_by_side))


def seconds(job: Job) -> float:
    """Return the typical time on one core."""
    return _cost(job).steps * SECONDS_PER_STEP


def minutes(job: Job) -> int:
    return _LEAST_MINUTES + ceil(_TIME_MARGIN * seconds(job) / 60)


def memory(job: Job, cores: int) -> int:
    """Return the bytes that a job needs beyond the interpreter's."""
    moves = job.stage in ("discretize", "evaluate")
    data = data_needs.observable_bytes(job.plan, job.definition.observables)
    return (
        _cost(job, cores).memory
        + data
        + (data_needs.velocity_bytes(job.plan) if moves and job.plan.settings.flow else 0)
    )


def interpreter(jobs: Sequence[Job]) -> int:
    """Return the bytes of the process that runs these jobs: its libraries, and compiling."""
    estimators = {job.plan.estimator for job in jobs}
    reads = any(
        not each.has_system or (each.settings.flow and each.settings.flow.file)
        for each in estimators
    )
    compiles = not all(is_compiled(name) for each in estimators for name in each.kernels)
    return _INTERPRETER + _READERS * reads + _COMPILER * compiles


def disk(job: Job) -> int:
    """Return the size of a job's store; gathered projections are links and take no more."""
    size = _cost(job).disk + _STORE_OVERHEAD
    if job.stage == "evaluate":  # Twice: here, and in density.zarr.
        size += 2 * (16 * len(job.plan.settings.observables) + 8) * job.study.request.points
    return int(size)


def peak_memory(jobs: Sequence[Job], cores: int, budget: int) -> int:
    """Return what one process needs when the hungriest jobs that fit run together."""
    running: list[Job] = []
    free_cores, total = cores, interpreter(jobs)
    for job in sorted(jobs, key=lambda job: -memory(job, cores)):
        granted, needed = min(threads(job), cores), memory(job, cores)
        waits = any(_feeds(job, other) or _feeds(other, job) for other in running)
        if not running or (granted <= free_cores and total + needed <= budget and not waits):
            running.append(job)
            free_cores, total = free_cores - granted, total + needed
    return total


def _feeds(earlier: Job, later: Job) -> bool:
    return any(each.key == earlier.key or _feeds(earlier, each) for each in later.inputs)


def require_memory(plan: Plan, cores: int, budget: int) -> None:
    def needed(job: Job) -> int:
        return interpreter([job]) + memory(job, cores)

    job = max((job for each in plan for job in each.pending()), key=needed, default=None)
    if job and needed(job) > budget:
        settings, stages = job.plan.settings, job.plan.estimator.last_stage().chain()
        remedy = job.plan.estimator.remedy(
            lambda size: all(
                needed(replace(job, definition=s, size=size)) <= budget for s in stages
            )
        )
        sized = job.plan.estimator.sized(job.size)
        size = "".join(f"{name} = {value}" for name, value in sized.items()) or "its trajectory"
        single = "" if settings.precision == "single" else "precision: single or "
        raise KoopxError(
            f"{settings.name} needs about {byte_size(needed(job))} of memory to {job.stage} "
            f"{size}, but there is {byte_size(budget)}. "
            f"{remedy} Or use {single}a larger machine."
        )


def require_disk(plan: Plan) -> None:
    jobs = [job for experiment in plan for job in experiment.pending()]
    needed, free = sum(map(disk, jobs)), free_disk(plan.results)
    if needed > free:
        remedy = max(jobs, key=disk).plan.estimator.remedy(
            lambda size: sum(disk(replace(job, size=min(job.size, size))) for job in jobs) <= free
        )
        raise KoopxError(
            f"The results need about {byte_size(needed)} of disk, but {plan.results} has "
            f"{byte_size(free)} free. {remedy} Or free some space, or use fewer bands or "
            "precision: single."
        )


def free_disk(folder: Path) -> int:
    existing = next(path for path in [folder, *folder.absolute().parents] if path.exists())
    return shutil.disk_usage(existing).free


def _cost(job: Job, cores: int = 1) -> Cost:
    granted = min(threads(job), cores)
    return job.plan.estimator.cost(job.definition, job.study, granted, bool(job.plan.scheduler))

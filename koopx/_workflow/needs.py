"""What jobs need of a machine, and whether this one has it."""

import shutil
from collections.abc import Sequence
from math import ceil
from pathlib import Path

from koopx._errors import KoopxError
from koopx._estimators.periodic.footprint import INTERPRETER, Footprint, largest_that_fits
from koopx._machine.kernel_folder import is_compiled
from koopx._text import byte_size
from koopx._workflow import data_needs
from koopx._workflow.plan import ExperimentPlan, Job, Plan

_MOST_THREADS = 16
#: Slow estimates, in seconds for a million cells on one core, for the clusters' time limits.
_SECONDS = {"discretize": 0.2, "decompose": 0.3, "sample": 0.5, "evaluate": 2.0}
_MATCHING_SECONDS = 30.0
#: Slow too: a flow from a file or a Python function.
_FLOW_SECONDS = 100.0
#: The cells that are worth a thread.
_CELLS_TO_TRANSFORM, _CELLS_TO_INTEGRATE = 2**19, 2**17
_ORBITS_FOR_THREAD = 2048
#: For each step of the longest orbits: a thread's block of samples, up to a limit, and its sums.
_BLOCK_BYTES, _MOST_SAMPLE_BYTES, _TRANSFORM_BYTES = 1024, 2**26, 400
_LONGEST_TIMES_ALPHA = 42
#: For each bin of the orbits' spectral measures: once, and for each observable.
_FIRST_BIN_BYTES, _BIN_BYTES = 150, 64
#: What flows and orbits import, and what Numba takes to compile.
_MORE_LIBRARIES, _COMPILER = 45_000_000, 70_000_000
#: An orbit's mean length, rounded up.
_STEPS_TIMES_ALPHA = 10
_STORE_OVERHEAD = 50_000


def threads(job: Job) -> int:
    """Large grids get many threads. Sweeps of small ones run faster as jobs side by side."""
    if job.plan.settings.by_orbits:
        side_by_side = min(len(job.plan.spectra), 8)
        return max(1, min(_MOST_THREADS, job.n // (_ORBITS_FOR_THREAD * side_by_side)))
    is_matching = job.stage == "discretize" and job.plan.matching
    if job.stage == "decompose" or (is_matching and not job.plan.settings.flow):
        return 1
    side_by_side = min(len(job.plan.spectra), 8)
    for_each = _CELLS_TO_INTEGRATE if is_matching else _CELLS_TO_TRANSFORM
    return max(1, min(_MOST_THREADS, job.grid.cells // (for_each * side_by_side)))


def memory(job: Job, cores: int = _MOST_THREADS) -> int:
    """Return the bytes that a job needs beyond the interpreter's."""
    plan, settings = job.plan, job.plan.settings
    velocity = data_needs.velocity_bytes(plan) if job.stage in ("discretize", "evaluate") else 0
    follows_orbits = job.stage == "evaluate" and (settings.by_orbits or settings.error_estimate)
    data = data_needs.observable_bytes(
        plan, settings.observables if follows_orbits else job.observables
    )
    return (
        velocity + data + (_for_orbits(job, cores) if settings.by_orbits else _for_grid(job, cores))
    )


def interpreter(jobs: Sequence[Job]) -> int:
    """Return the bytes of the process that runs these jobs: its libraries, and compiling."""
    settings, kernels = [job.plan.settings for job in jobs], set()
    for job in jobs:
        kernels |= {"power"} if job.plan.settings.by_orbits else {"transform_loops"}
        kernels |= {"auction_loops"} if job.plan.matching and job.plan.dimension > 1 else set()
    more = any(each.flow or each.by_orbits or each.error_estimate for each in settings)
    return INTERPRETER + _MORE_LIBRARIES * more + _COMPILER * (not all(map(is_compiled, kernels)))


def _for_orbits(job: Job, cores: int) -> int:
    settings, request = job.plan.settings, job.request
    observables = len(settings.observables)
    steps = observables * max(_LONGEST_TIMES_ALPHA / request.alpha, 2 * (request.lags or 0))
    each = min(_MOST_SAMPLE_BYTES, _BLOCK_BYTES * steps) + _TRANSFORM_BYTES * steps
    measures = request.bins * (_FIRST_BIN_BYTES + _BIN_BYTES * observables)
    fields = 32 * observables * len(request.bands) * job.grid.cells
    return int(each * min(threads(job), cores) + measures + fields)


def _for_grid(job: Job, cores: int) -> int:
    footprint, cells, granted = _footprint(job.plan), job.grid.cells, min(threads(job), cores)
    match job.stage:
        case "discretize":
            return footprint.discretize(cells)
        case "decompose":
            return footprint.decompose(cells)
        case "sample":
            return footprint.sample(cells, granted)
        case _:
            return _evaluation(job.plan, cells, granted)


def minutes(job: Job) -> int:
    settings = job.plan.settings
    if settings.by_orbits:
        each = _FLOW_SECONDS if settings.flow else _SECONDS["sample"] * len(settings.observables)
        return 5 + ceil(each * orbit_steps(job) / 1e6 / 60)
    matching = _MATCHING_SECONDS * job.plan.matching * 2 ** (job.grid.dimension - 2)
    matching += _FLOW_SECONDS * bool(settings.flow)
    rate = _SECONDS[job.stage]
    if job.stage == "discretize":
        rate += matching
    elif job.stage == "sample":
        nodes = 3**job.grid.dimension if settings.sampling == "average" else 1
        rate *= len(job.observables) * nodes
    elif job.stage == "evaluate":
        rate *= len(settings.observables) * (1 + len(settings.projections) / 2)
        rate += (2 * rate + matching) * settings.error_estimate
    return 5 + ceil(rate * job.grid.cells / 1e6 / 60)


def orbit_steps(job: Job) -> float:
    """A point of a projection takes about three times an orbit's steps."""
    orbits = job.n + 3 * job.grid.cells * bool(job.request.bands)
    return orbits * _STEPS_TIMES_ALPHA / job.request.alpha


def disk(job: Job, n: int | None = None) -> int:
    """Return the size of a job's store; gathered projections are links and take no more."""
    plan, grid = job.plan, job.plan.grid(n or job.n)
    settings, value_bytes = plan.settings, _footprint(plan).value_bytes
    fields = len(settings.observables) * len(job.request.bands)
    per_cell = {
        "discretize": 2 if plan.matching else 0.5,
        "decompose": 3.5,
        "sample": value_bytes * len(job.observables),
        "evaluate": value_bytes * fields,
    }[job.stage]
    labelled = job.stage in ("discretize", "sample") or (job.stage == "evaluate" and fields > 0)
    size = per_cell * grid.cells + labelled * 8 * grid.n * grid.dimension + _STORE_OVERHEAD
    if job.stage == "evaluate":  # Twice: here, and in density.zarr.
        size += 2 * (16 * len(settings.observables) + 8) * plan.request.points
    return int(size)


def peak_memory(jobs: Sequence[Job], cores: int, budget: int) -> int:
    """Return what one process needs when the hungriest jobs that fit run together."""
    running: list[int] = []
    free_cores, base = cores, interpreter(jobs)
    for job in sorted(jobs, key=lambda job: -memory(job, cores)):
        granted, needed = min(threads(job), cores), memory(job, cores)
        if not running or (granted <= free_cores and sum(running) + needed <= budget - base):
            running.append(needed)
            free_cores -= granted
    return base + sum(running)


def require_memory(plan: Plan, cores: int, budget: int) -> None:
    for experiment in plan:
        job = max(experiment.pending(), key=lambda job: memory(job, cores), default=None)
        if job and (needed := interpreter([job]) + memory(job, cores)) > budget:
            if experiment.settings.by_orbits:
                raise KoopxError(
                    f"{experiment.settings.name} needs about {byte_size(needed)} of memory, but "
                    f"there is {byte_size(budget)}. Lower the n of 'projection_grid', or hold some "
                    "axes fixed with its 'slice'."
                )
            single = experiment.settings.precision == "single"
            raise KoopxError(
                f"{experiment.settings.name} needs about {byte_size(needed)} of memory to "
                f"{job.stage} n = {job.n}, but there is {byte_size(budget)}. The largest n that "
                f"fits is {_largest_in_memory(experiment, cores, budget)}. Or use "
                f"{'' if single else 'precision: single or '}a larger machine."
            )


def require_disk(plan: Plan) -> None:
    jobs = [job for experiment in plan for job in experiment.pending()]
    needed, free = sum(map(disk, jobs)), free_disk(plan.results)
    if needed > free:
        finest = max(jobs, key=disk)
        largest = largest_that_fits(
            finest.grid.dimension, lambda n: sum(disk(job, min(job.n, n)) for job in jobs) <= free
        )
        raise KoopxError(
            f"The results need about {byte_size(needed)} of disk, but {plan.results} has "
            f"{byte_size(free)} free. The largest n that fits is {largest}. Or free some space, "
            "or use fewer bands or precision: single."
        )


def free_disk(folder: Path) -> int:
    existing = next(path for path in [folder, *folder.absolute().parents] if path.exists())
    return shutil.disk_usage(existing).free


def _footprint(plan: ExperimentPlan) -> Footprint:
    settings = plan.settings
    single = settings.precision == "single"
    return Footprint(plan.dimension, plan.matching, bool(settings.region), single, plan.request)


def _evaluation(plan: ExperimentPlan, cells: int, granted: int) -> int:
    footprint = _footprint(plan)
    if plan.scheduler and not plan.settings.projections:
        needed = 8 * cells  # The workers hold the samples.
    else:
        needed = footprint.evaluate(cells, granted)
    return max(
        needed,
        (footprint.peak(cells // 2, granted) if plan.matching else 0)
        * plan.settings.error_estimate,
    )


def _largest_in_memory(plan: ExperimentPlan, cores: int, budget: int) -> int:
    footprint, granted = _footprint(plan), min(cores, _MOST_THREADS)
    base = interpreter(plan.spectra[:1]) + data_needs.velocity_bytes(plan)

    def fits(n: int) -> bool:
        cells = n**plan.dimension
        stages = footprint.discretize(cells), footprint.decompose(cells)
        return base + max(*stages, _evaluation(plan, cells, granted)) <= budget

    return largest_that_fits(plan.dimension, fits)

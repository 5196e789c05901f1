"""What a run will take."""

from collections.abc import Iterator

from koopx._text import byte_size, number
from koopx._workflow import needs
from koopx._workflow.plan import ExperimentPlan, Plan

_MOST_VALUES = 12


def forecast(plan: Plan, cores: int, budget: int) -> str:
    pending = [job for experiment in plan for job in experiment.pending()]
    lines = [line for experiment in plan for line in _table(experiment, cores)]
    return "\n".join(
        [
            *lines,
            f"Stage jobs to run: {len(pending)}",
            f"Peak memory: {byte_size(needs.peak_memory(pending, cores, budget))} "
            f"on {cores} core(s), of {byte_size(budget)}",
            f"Disk: {byte_size(sum(map(needs.disk, pending)))} more in {plan.results}, "
            f"of {byte_size(needs.free_disk(plan.results))} free",
        ]
    )


def _table(plan: ExperimentPlan, cores: int) -> Iterator[str]:
    estimator, pending = plan.estimator, plan.pending()
    kind = (
        f"{estimator.domain.dimension}-D, {estimator.method}"
        if estimator.has_system
        else estimator.method
    )
    yield f"{plan.settings.name}: {len(plan.spectra)} point(s), {kind}"
    for name, values in estimator.sweep.items():
        texts = [number(value) for value in values]
        shown = texts if len(texts) <= _MOST_VALUES else [*texts[:3], "…", texts[-1]]
        yield f"  {name} = {', '.join(shown)}" + f" ({len(texts)} values)" * (shown != texts)
    yield f"  alpha = {estimator.request.written['density']['alpha']:.6g}"
    yield f"  {'stage':<12}{'jobs':>6}{'to run':>8}{'memory/job':>12}{'disk':>11}"
    for stage in dict.fromkeys(stage.name for stage in estimator.last_stage().chain()):
        jobs = [job for job in plan.jobs.values() if job.stage == stage]
        waiting = sum(job.stage == stage for job in pending)
        memory = byte_size(max(needs.memory(job, cores) for job in jobs))
        disk = byte_size(sum(map(needs.disk, jobs)))
        yield f"  {stage:<12}{len(jobs):>6}{waiting:>8}{memory:>12}{disk:>11}"
    yield f"  then {', '.join(str(path.relative_to(plan.folder)) for path in plan.gathered)}\n"

"""Mistakes that only show once a data file is read or an exact spectrum is evaluated."""

from collections.abc import Callable
from functools import partial

from koopx._errors import KoopxError
from koopx._pipeline.plan import ExperimentPlan, Plan


def try_inputs(plan: Plan) -> None:
    """Report them all before any job starts."""
    mistakes = [
        f"  {experiment.settings.name}: {mistake}"
        for experiment in plan
        for mistake in _mistakes(experiment)
    ]
    if mistakes:
        raise KoopxError("\n".join(["The config's inputs cannot be used:", *mistakes]))


def _mistakes(plan: ExperimentPlan) -> list[KoopxError]:
    settings, first = plan.settings, plan.spectra[0]
    to_sample = {name for job in plan.pending() for name in job.observables}
    attempts: list[Callable[[], object]] = [
        partial(observable.build().bind, first.grid, {})
        for name, observable in settings.observables.items()
        if observable.file and name in to_sample
    ]
    attempts += [partial(exact.lines, first.parameters, 1000) for exact in settings.exact.values()]
    mistakes = []
    for attempt in attempts:
        try:
            attempt()
        except KoopxError as error:
            mistakes.append(error)
    return mistakes

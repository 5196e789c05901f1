"""Mistakes that only show once a data file is read or an exact spectrum is evaluated."""

from collections.abc import Callable, Iterator
from functools import partial
from math import pi

from koopx._errors import KoopxError
from koopx._workflow.plan import ExperimentPlan, Plan


def try_inputs(plan: Plan) -> None:
    """Report them all before any job starts."""
    mistakes = []
    for experiment in plan:
        for attempt in _attempts(experiment):
            try:
                attempt()
            except KoopxError as error:
                mistakes.append(f"  {experiment.settings.name}: {error}")
    if mistakes:
        raise KoopxError("\n".join(["The config's inputs cannot be used:", *mistakes]))


def _attempts(plan: ExperimentPlan) -> Iterator[Callable[[], object]]:
    first = plan.spectra[0]
    to_read = {name for job in plan.pending() for name in job.definition.observables}
    for name, observable in plan.settings.observables.items():
        if observable.file and name in to_read:
            yield partial(first.study.observables.field, name)
    for exact in plan.settings.exact.values():
        yield partial(
            exact.lines, first.parameters, 1000, plan.estimator.request.max_frequency or pi
        )

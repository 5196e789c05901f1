"""What a run would refuse or warn of, as far as a few points of the system show it."""

from collections.abc import Iterator

from koopx._errors import KoopxError
from koopx._text import spread
from koopx._workflow.plan import Plan

#: Of a longer sweep, this many points are probed, the ends among them.
_MOST_POINTS = 16


def readings(plan: Plan) -> Iterator[str]:
    """Yield what koopx has understood of each data file, at the first point of its sweep."""
    for experiment in plan:
        for file, lines in experiment.estimator.readings(experiment.spectra[0].study):
            yield "\n  ".join([f"{experiment.settings.name} reads {file}:", *lines])


def probe(plan: Plan) -> Iterator[str]:
    """Yield the warnings, and then raise for all the refusals."""
    refusals: dict[str, str] = {}
    for experiment in plan:
        name = experiment.settings.name
        warnings = dict.fromkeys(experiment.estimator.request.warnings(), name)
        for job in spread(experiment.spectra[:: len(experiment.estimator.sizes)], _MOST_POINTS):
            try:
                for text in experiment.estimator.probe(job.study):
                    warnings.setdefault(text, f"{name}, {job.label}")
            except KoopxError as error:
                refusals.setdefault(name, f"  {name}, {job.label}: {error}")
        yield from (f"Warning, {place}: {text}" for text, place in warnings.items())
    if refusals:
        raise KoopxError("\n".join(["A run would refuse:", *refusals.values()]))

"""What a run would refuse or warn of, as far as a few points of the system show it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from koopx._dynamics.flows import Flow
from koopx._dynamics.velocities import velocity_of
from koopx._errors import KoopxError
from koopx._observables.sampler import Sampler
from koopx._text import spread
from koopx._workflow.plan import ExperimentPlan, Job, Plan

#: Of a longer sweep, this many points are probed, the ends among them.
_MOST_POINTS = 16
_PROBES = 1024


def readings(plan: Plan) -> Iterator[str]:
    """Yield what koopx has understood of each data file, at the first point of its sweep."""
    for experiment in plan:
        system, name = experiment.spectra[0].system, experiment.settings.name
        found: list[tuple[str, Any]] = []
        if isinstance(flow := system.dynamics, Flow) and system.is_from_data:
            with suppress(KoopxError):  # The probes report it.
                found.append((flow.name, velocity_of(flow, system.domain, system.parameters)))
        for given in experiment.settings.observables.values():
            if given.file:
                found.append((given.file.name, given.build().bind(system.grid, {})))
        for file, data in found:
            yield "\n  ".join([f"{name} reads {file}:", *data.description])


def probe(plan: Plan) -> Iterator[str]:
    """Yield the warnings, and then raise for all the refusals."""
    refusals: dict[str, str] = {}
    for experiment in plan:
        name = experiment.settings.name
        warnings = dict.fromkeys(experiment.request.warnings(), name)
        for job in spread(experiment.spectra[:: len(experiment.settings.sizes)], _MOST_POINTS):
            try:
                for text in _probe_point(experiment, job):
                    warnings.setdefault(text, f"{name}, {job.label}")
            except KoopxError as error:
                refusals.setdefault(name, f"  {name}, {job.label}: {error}")
        yield from (f"Warning, {place}: {text}" for text, place in warnings.items())
    if refusals:
        raise KoopxError("\n".join(["A run would refuse:", *refusals.values()]))


def _probe_point(plan: ExperimentPlan, job: Job) -> Iterator[str]:
    settings, system = plan.settings, job.system
    system.require_admissible()
    system.transform(system.domain.probes(_PROBES))
    computed = {name: given for name, given in settings.observables.items() if not given.file}
    sampler = Sampler(computed, system.grid, job.parameters, "point", settings.precision)
    for name in computed if settings.sampling == "point" and not settings.by_orbits else ():
        sampler.probe(name)
    return system.warnings()

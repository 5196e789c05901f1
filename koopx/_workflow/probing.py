"""What a run would refuse or warn of, as far as a few points of the system show it."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from koopx._dynamics.flows import Flow
from koopx._dynamics.velocities import velocity_of
from koopx._errors import KoopxError
from koopx._estimators.estimator import Study
from koopx._machine.imports import importing
from koopx._observables.sampler import Sampler
from koopx._text import spread
from koopx._workflow.plan import Plan

#: Of a longer sweep, this many points are probed, the ends among them.
_MOST_POINTS = 16
_PROBES = 1024


def readings(plan: Plan) -> Iterator[str]:
    """Yield what koopx has understood of each data file, at the first point of its sweep."""
    for experiment in plan:
        study, name = experiment.spectra[0].study, experiment.settings.name
        system = study.system
        found: list[tuple[str, Any]] = []
        if isinstance(flow := system.dynamics, Flow) and system.is_from_data:
            with suppress(KoopxError):  # The probes report it.
                found.append((flow.name, velocity_of(flow, system.domain, system.parameters)))
        for label, given in experiment.settings.observables.items():
            if given.file:
                found.append((given.file.name, study.observables.field(label)))
        for file, data in found:
            yield "\n  ".join([f"{name} reads {file}:", *data.description])


def probe(plan: Plan) -> Iterator[str]:
    """Yield the warnings, and then raise for all the refusals."""
    refusals: dict[str, str] = {}
    for experiment in plan:
        name = experiment.settings.name
        warnings = dict.fromkeys(experiment.estimator.request.warnings(), name)
        for job in spread(experiment.spectra[:: len(experiment.estimator.sizes)], _MOST_POINTS):
            try:
                for text in _probe_point(job.study):
                    warnings.setdefault(text, f"{name}, {job.label}")
            except KoopxError as error:
                refusals.setdefault(name, f"  {name}, {job.label}: {error}")
        yield from (f"Warning, {place}: {text}" for text, place in warnings.items())
    if refusals:
        raise KoopxError("\n".join(["A run would refuse:", *refusals.values()]))


def _probe_point(study: Study) -> Iterator[str]:
    system, bound = study.system, study.observables
    system.require_admissible()
    if system.settings.on_attractor:
        with importing:  # Slow to import.
            from koopx._estimators.orbits.preparation import attractor_of

        return chain(system.warnings(), attractor_of(system, study.request)[0].forecast())
    system.transform(system.domain.probes(_PROBES))
    for name, given in bound.observables.items():
        if system.n and bound.sampling == "point" and not given.file:
            Sampler(bound, system.n).probe(name)
    return system.warnings()

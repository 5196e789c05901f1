"""What a few points of a system show, and what its data files hold, before any run."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

from koopx._dynamics.flows import Flow
from koopx._dynamics.system import System
from koopx._dynamics.velocities import velocity_of
from koopx._errors import KoopxError
from koopx._observables.bound import BoundObservables
from koopx._observables.sampler import Sampler

_PROBES = 1024


def probe_system(system: System, bound: BoundObservables) -> None:
    system.require_admissible()
    system.transform(system.domain.probes(_PROBES))
    for name, given in bound.observables.items():
        if system.n and bound.sampling == "point" and not given.file:
            Sampler(bound, system.n).probe(name)


def files_read(system: System, bound: BoundObservables) -> Iterator[tuple[str, Collection[str]]]:
    found: list[tuple[str, Any]] = []
    if isinstance(flow := system.dynamics, Flow) and system.is_from_data:
        with suppress(KoopxError):  # The probes report it.
            found.append((flow.name, velocity_of(flow, system.domain, system.parameters)))
    for label, given in bound.observables.items():
        if given.file:
            found.append((given.file.name, bound.field(label)))
    return ((name, data.description) for name, data in found)

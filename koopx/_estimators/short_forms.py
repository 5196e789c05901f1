"""The ways of writing an experiment that configs and Python share beside the full one."""

from collections.abc import Mapping
from typing import Any

from koopx._dynamics.hamiltonians import with_hamiltonian
from koopx._dynamics.settings import with_flow_in_place
from koopx._expressions.foreign_syntax import colon_hint
from koopx._observables.settings import by_name
from koopx._spectra.settings import with_density_in_place


def in_full(given: Mapping[str, Any]) -> dict[str, Any]:
    """What cannot be put in its place stays, and is reported as a mistake there."""
    full = with_density_in_place(with_flow_in_place(given))
    if (observables := full.get("observables")) and not colon_hint(observables, whole=True):
        full["observables"] = by_name(observables)
    return with_hamiltonian(full)

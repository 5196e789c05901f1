"""What is asked of any estimator, over a whole sweep."""

import hashlib
import json
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from koopx._dynamics.settings import Dynamics, SystemSettings
from koopx._observables.settings import Observables, Precision, Sampling
from koopx._settings.fields import ParameterName
from koopx._settings.sweeps import Sweep
from koopx._spectra.request import Request
from koopx._spectra.settings import SpectralSettings


class StudySettings(SpectralSettings, SystemSettings):
    parameters: dict[ParameterName, Sweep] = Field(default_factory=dict)
    """For each name a value, a list, or {start, stop, num}. They sweep as a product."""
    observables: Observables = Field(default_factory=dict)
    """By name. For a trajectory, by default each of its variables."""
    sampling: Sampling = "point"
    precision: Precision = "double"
    error_estimate: bool = False
    """Also estimate the density's discretization error."""

    @property
    def value_bytes(self) -> int:
        return 8 if self.precision == "single" else 16

    @property
    def value_type(self) -> np.dtype[Any]:
        return np.dtype(f"c{self.value_bytes}")

    def spectrum_digest(self, request: Request) -> str:
        bands = {name: [sorted(b.edges), b.smooth or 0] for name, b in self.projections.items()}
        extras = [self.lags, self.atoms, self.error_estimate, self.trapped_for, self.seed or 0]
        return digest([request.written["density"], bands, extras])


class Dependencies:
    """The parameters that each part of the settings uses, and the part in canonical form."""

    def __init__(self, settings: StudySettings, dynamics: Dynamics) -> None:
        self.settings, self.dynamics, self.dimension = settings, dynamics, dynamics.dimension
        self.region_parameters = settings.region_parameters(self.dimension, settings.parameters)
        self.system_parameters = (
            dynamics.used_parameters(settings.parameters) | self.region_parameters
        )
        #: The observables, by the parameters that they use.
        self.groups: dict[frozenset[str], tuple[str, ...]] = {}
        for name in sorted(settings.observables):
            used = settings.observables[name].used_parameters(
                settings.names, self.dimension, settings.parameters
            )
            self.groups[used] = (*self.groups.get(used, ()), name)

    @cached_property
    def motion(self) -> str:
        return digest(self.dynamics.identity)

    @cached_property
    def space(self) -> list[Any]:
        """That of a plain torus has only its first two entries, as its stores' names always had."""
        domain, condition = self.settings.space(self.dimension, None), self.settings.condition
        more = [domain.boundary, domain.names, condition and condition.identity]
        return [domain.bounds, self.settings.grid, *(more if any(more) else [])]

    @cached_property
    def samples(self) -> dict[tuple[str, ...], str]:
        settings = self.settings
        each = {name: o.identity(settings.names) for name, o in settings.observables.items()}
        return {
            names: digest([{n: each[n] for n in names}, settings.sampling, settings.precision])
            for names in self.groups.values()
        }

    @cached_property
    def spectrum(self) -> str:
        return self.settings.spectrum_digest(self.settings.request(self.settings.max_frequency))


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]

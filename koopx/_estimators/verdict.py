"""What is added to an estimator's results: what the system itself has to say."""

from functools import partial

import xarray as xr

from koopx._dynamics.system import System
from koopx._labels.provenance import with_warnings
from koopx._machine.imports import importing
from koopx._observables.sampler import Sampler


def with_findings(result: xr.Dataset, system: System, sampler: Sampler) -> xr.Dataset:
    if system.settings.max_frequency:
        with importing:  # Maps start sooner without.
            from koopx._estimators.folding import with_folded_mass

        observers = {name: partial(sampler.at, name) for name in sampler.observables}
        result = with_folded_mass(result, system, observers)
    return with_warnings(result, system.warnings())

"""Koopman spectra of volume-preserving maps of the torus, by periodic approximation.

`spectrum` does everything in one call. Its stages are `discretize`, `decompose`, `sample` and
`evaluate`. The names in ``__all__`` are the public interface; all other modules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from koopx._errors import KoopxError, KoopxWarning, ResonanceWarning, ToleranceWarning
from koopx._resources import SNAKEFILE
from koopx._version import __version__

if TYPE_CHECKING:
    from koopx import plot
    from koopx._api.decompose import decompose
    from koopx._api.discretize import discretize
    from koopx._api.evaluate import evaluate, project
    from koopx._api.reduction import cross_density, dominant_bands, evolve
    from koopx._api.sample import sample
    from koopx._api.spectrum import refine, spectrum
    from koopx._stores.experiment import open_experiment

__all__ = [
    "SNAKEFILE",
    "KoopxError",
    "KoopxWarning",
    "ResonanceWarning",
    "ToleranceWarning",
    "__version__",
    "cross_density",
    "decompose",
    "discretize",
    "dominant_bands",
    "evaluate",
    "evolve",
    "open_experiment",
    "plot",
    "project",
    "refine",
    "sample",
    "spectrum",
]

# Loaded on first use: every start of Snakemake imports this package, and most need no kernel.
_HOMES = {
    "cross_density": "_api.reduction",
    "decompose": "_api.decompose",
    "discretize": "_api.discretize",
    "dominant_bands": "_api.reduction",
    "evaluate": "_api.evaluate",
    "evolve": "_api.reduction",
    "open_experiment": "_stores.experiment",
    "project": "_api.evaluate",
    "refine": "_api.spectrum",
    "sample": "_api.sample",
    "spectrum": "_api.spectrum",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("koopx.plot")
    if name in _HOMES:
        return getattr(import_module(f"koopx.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'koopx' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__

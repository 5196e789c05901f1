"""Koopman spectra of measure-preserving systems, from a grid, from orbits or from a record.

`spectrum` does everything in one call. Its stages are `discretize`, `decompose`, `sample` and
`evaluate`. The names in ``__all__`` are the public interface; all other modules are private.
"""

import lazy_loader

# The stub lists the names. They load on first use, since most starts of Snakemake need no kernel.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

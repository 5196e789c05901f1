"""From dynamics and observables to spectral masses and projections."""

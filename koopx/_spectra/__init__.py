"""All that is read off spectral masses, whichever estimator gave them."""

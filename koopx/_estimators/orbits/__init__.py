"""Spectra from the autocorrelation along many orbits, with no grid."""

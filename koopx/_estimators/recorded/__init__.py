"""Spectra of recorded trajectories."""

"""Plots of koopx results. Each takes Matplotlib axes or makes them, or facets as xarray does."""

from koopx.plot._curves import density
from koopx.plot._heatmap import heatmap
from koopx.plot._pictures import modulus, phase

__all__ = ["density", "heatmap", "modulus", "phase"]

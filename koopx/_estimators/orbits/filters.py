"""Bands of frequencies as weights on the steps of an orbit."""

from math import ceil, pi

import numpy as np

from koopx._arrays import Complex
from koopx._estimators.orbits.lengths import faded_window
from koopx._spectra.bands import Arc, Band
from koopx._spectra.kernels import Bump

#: A Kaiser window of this shape blurs an edge by this over the number of lags, on each side, and
#: lets through under 1e-3 of what lies beyond.
KAISER = 7.0
#: A smooth edge's half-width times the lags that give it its shape to about 1e-3.
_SMOOTH_REACH = 20.0


def filter_length(band: Band, alpha: float) -> int:
    """Return the lags that blur a sharp edge by at most α, and leave the band's middle whole."""
    if smooth := 2 * pi * band.arcs[0].smooth:
        return ceil(_SMOOTH_REACH / smooth) + 1
    return ceil(KAISER / min(alpha, band.narrowest / 4)) + 1


def band_filter(band: Band, lags: int) -> Complex:
    """Return the weights of lags 0, 1, … Those of negative lags are their conjugates."""
    return np.sum([arc_filter(arc, lags) for arc in band.arcs], axis=0)


def arc_filter(arc: Arc, lags: int) -> Complex:
    steps, width = np.arange(lags), arc.stop - arc.start
    sharp = width * np.sinc(width * steps) * np.exp(-1j * pi * (arc.start + arc.stop) * steps)
    if (smooth := 2 * pi * arc.smooth) * lags >= _SMOOTH_REACH:
        return sharp * faded_window(lags, Bump(smooth))
    kaiser = np.kaiser(2 * lags - 1, KAISER)[lags - 1 :]
    return sharp * kaiser * (Bump(smooth).window(steps) if smooth else 1)

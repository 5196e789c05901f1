"""What short cycles do to a continuous spectrum.

Take an observable that forgets itself in one step. Its density is flat, but on the grid its
autocorrelation at lag l can be as large as the share of cells that come back after l or 2l steps.
"""

import numpy as np
from numpy.typing import NDArray

from koopx._numerics.bump import Real
from koopx._numerics.measure import lag_window, sum_lags

#: A relative ripple above this is worth a warning.
RESONANT = 0.1


def last_lag(alpha: float) -> int:
    """Return the lag past which every kernel's window is under 1%."""
    return int(16 / alpha)


def echoes(
    lengths: NDArray[np.int64], shares: Real, alpha: float, order: int, most: Real | float = 1.0
) -> Real:
    """Return that observable's smoothed autocorrelation, from the cells' shares by cycle length.

    ``most`` caps it, lag by lag, before the smoothing.
    """
    returned = np.zeros(last_lag(alpha) + 1)
    # Half-way round a cycle the grid map is often a symmetry, which observables do not notice.
    periods = np.where(lengths % 2, lengths, lengths // 2)
    short = periods < returned.size
    for period, share in zip(periods[short].tolist(), shares[short].tolist(), strict=True):
        returned[period::period] += share
    returned = np.minimum(returned, most)
    lags = np.flatnonzero(returned)
    returned[lags] *= lag_window(lags, alpha, order)
    returned[0] = 1.0
    return returned


def ripple(echoes: Real) -> float:
    """Return the rms relative error of its density."""
    return float(np.sqrt(2 * np.sum(echoes[1:] ** 2)))


def comb(echoes: Real, points: int) -> Real:
    """Return its density relative to the flat one."""
    return 2 * np.pi * sum_lags(echoes.astype(np.complex128), points)

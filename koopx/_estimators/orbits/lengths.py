"""How long orbits must be, and how many of them.

The bump's transform has a long, faint tail. Its lags are needed to shape an atom, but they carry
so little weight that a few of the orbits measure them well enough. The others stop early.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from math import ceil, log2, pi
from typing import NamedTuple

import numpy as np

from koopx._arrays import Real
from koopx._spectra.kernels import Kernel

#: For each tier, α times its last lag and the share of the orbits that get that far. The first two
#: end near zeros of the transform, and the last leaves an atom an L1 error of 0.08%.
_BUMP_TIERS = ((4.7, 1.0), (12.4, 1 / 8), (40.0, 1 / 64))
#: The window of a higher order is cut where it has fallen to e to the minus this.
_DECAY = 12.0
#: An orbit's length over its last lag. More orbits lower the error more than longer ones do.
_LENGTH_PER_LAG = 1.05
#: With a wide kernel, this keeps the steps' cost above that of starting an orbit.
_FEWEST_LAGS = 32
#: α times the steps: of an orbit on an attractor, and of a segment that shows atoms α/2 apart.
_SETTLED_REACH, _SEGMENT_REACH = 60.0, 48.0
#: Either has at least so many steps.
_FEWEST_STEPS = 256
#: Fading out this share of the lags takes a third off the error of truncation.
_FADE = 0.15
#: Beyond this α times the lag, every window is negligible and the bump's is not computed reliably.
_LAST_REACH = 100.0


class Tier(NamedTuple):
    #: Lags from 0 to one less than this are measured.
    lags: int
    steps: int
    share: float


def choose_tiers(
    alpha: float, order: int, last_lag: int = 0, settling: bool = False
) -> tuple[Tier, ...]:
    """Return ever longer tiers. All orbits serve the lags that the user asks for.

    Orbits that have to settle first are all long, so that their burn-in is a small part.
    """
    reaches = _BUMP_TIERS if order == 2 else ((pi * _DECAY ** (1 / order) / (1 - _FADE), 1.0),)
    tiers: list[Tier] = []
    for reach, share in reaches:
        lags = max(ceil(reach / alpha), last_lag + 1, _FEWEST_LAGS)
        if not tiers or lags > tiers[-1].lags:
            steps = max(ceil(_LENGTH_PER_LAG * lags), 2 * last_lag)
            tiers.append(Tier(lags, steps, share))
    if settling:
        steps = max(ceil(_SETTLED_REACH / alpha), 2 * last_lag, _FEWEST_STEPS)
        return (Tier(tiers[-1].lags, steps, 1.0),)
    return tuple(tiers)


def segment_length(alpha: float) -> int:
    """Return the steps of each of the three segments that show atoms. It suits an FFT."""
    least = max(_SEGMENT_REACH / alpha, _FEWEST_STEPS)
    return min(factor << ceil(log2(least / factor)) for factor in (4, 5, 6, 7))


@lru_cache(maxsize=8)
def faded_window(lags: int, kernel: Kernel) -> Real:
    """Return the kernel's window on so many lags, brought smoothly to zero."""
    steps = np.arange(min(lags, ceil(_LAST_REACH / kernel.alpha)))
    return np.pad(kernel.window(steps), (0, lags - steps.size)) * fade(lags, _FADE)


def fade(lags: int, share: float) -> Real:
    """Return ones that fall smoothly to zero over the last share of the lags."""
    return np.sin(np.pi / 2 * np.minimum((1 - np.arange(lags) / lags) / share, 1)) ** 2


def mean_length(tiers: Sequence[Tier]) -> float:
    shares = [*(tier.share for tier in tiers), 0]
    return sum(tier.steps * (a - b) for tier, (a, b) in zip(tiers, pairwise(shares), strict=True))

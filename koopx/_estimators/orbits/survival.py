"""How long an orbit has to stay in the box to count as trapped: until escapes have died out."""

from typing import NamedTuple

import numpy as np

from koopx._estimators.orbits.swarm import Swarm

SHORTEST_HORIZON = 2**10
#: In steps of a compiled map. The default orbits take about ten seconds for so many.
_MOST_WORK = 2**16
#: The share of the orbits that count as trapped, and may still leave.
_NEGLIGIBLE = 0.01
#: If fewer than this share of the pilot last, finding trapped orbits would take too long.
_FEWEST_LASTING = 1 / 16


class Survival(NamedTuple):
    horizon: int
    #: Of the pilot's orbits that last so long, the share that was seen to leave later.
    leaving: float


def least_horizon(longest_orbit: int) -> int:
    """It is a power of two, so that a few more lags do not change which orbits are trapped."""
    return max(SHORTEST_HORIZON, 1 << (longest_orbit - 1).bit_length())


def choose_horizon(pilot: Swarm, least: int, is_fixed: bool) -> tuple[Survival, Swarm]:
    """Follow orbits that have lasted the least horizon much further. Return those that count."""
    doublings = max(int(np.log2(_MOST_WORK / pilot.motion.cost / least)), 0)
    horizons = least * 2 ** np.arange(doublings + 1)
    lifetimes = (
        pilot.lifetimes(int(horizons[-1])).clip(least) if doublings else np.full(len(pilot), least)
    )
    lasting = (lifetimes >= horizons[:, None]).sum(axis=1)
    leaving = 1 - lasting[-1] / np.maximum(lasting, 1)
    affordable = int(np.sum(lasting >= _FEWEST_LASTING * len(pilot))) - 1
    chosen = 0 if is_fixed else min(int(np.argmax(leaving <= _NEGLIGIBLE)), max(affordable, 0))
    survival = Survival(int(horizons[chosen]), float(leaving[chosen]))
    return survival, pilot[lifetimes >= survival.horizon]

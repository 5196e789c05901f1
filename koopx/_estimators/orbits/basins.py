"""Which orbits have settled on the same attractor: those whose time averages agree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Complex, Real
from koopx._space.domain import Domain, describe_point

#: Orbits are alike within this many times the typical change of one orbit between two windows,
#: or within this share of the coordinates' spread.
_ALIKE, _SAME = 2.0, 2e-3
#: Alike orbits still form no one attractor if they scatter this many times more than that.
_SCATTERED = 2.5
_MOST_BASINS = 16
#: A centre is known to about this share of the box.
_DIGITS = 3


class Basin(NamedTuple):
    share: float
    centre: Real
    is_at_rest: bool

    def describe(self, names: Sequence[str]) -> str:
        kind = "at the fixed point" if self.is_at_rest else "with the mean"
        return f"about {max(self.share, 0.01):.0%} {kind} {describe_point(self.centre, names)}"


def find_basins(
    features: Real, means: Complex, at_rest: NDArray[np.bool_], box: Domain
) -> list[Basin]:
    """Take averages by (window, feature, orbit), and the means of the coordinates' circles.

    Return the largest first, or none if there are very many.
    """
    changes = np.linalg.norm(features[1] - features[0], axis=0)
    noise = np.sqrt(np.mean(changes**2))
    reach = max(_ALIKE * noise, _SAME)
    labels = _components((_distances(features[0]) < reach) | (_distances(features[1]) < reach))
    groups = [labels == label for label in np.unique(labels)]
    # Stragglers that are still on their way belong to no attractor of their own.
    groups = [group for group in groups if changes[group].mean() < reach]
    scatter = max(np.sqrt(features[1][:, group].var(axis=1).sum()) for group in groups)
    if len(groups) > _MOST_BASINS or scatter > max(_SCATTERED * noise, _SAME):
        return []
    basins = [
        Basin(float(group.mean()), _centre(means[:, group].mean(axis=1), box), at_rest[group].all())
        for group in groups
    ]
    return sorted(basins, key=lambda basin: -basin.share)


def _distances(points: Real) -> Real:
    centred = points - points.mean(axis=1, keepdims=True)
    squares = np.sum(centred**2, axis=0)
    return np.sqrt((squares[:, None] + squares - 2 * centred.T @ centred).clip(0))


def _components(linked: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Give each orbit the least number among those that it is linked to, however indirectly."""
    labels = np.arange(len(linked))
    while not np.array_equal(
        least := np.where(linked, labels, labels[:, None]).min(axis=1), labels
    ):
        labels = least[least]
    return labels


def _centre(means: Complex, box: Domain) -> Real:
    around = (np.angle(means) / (2 * np.pi) * box.width - box.low) % box.width + box.low
    units = 10 ** (np.floor(np.log10(box.width)) - _DIGITS)
    return np.rint(np.where(box.walls, means.real, around) / units) * units + 0.0

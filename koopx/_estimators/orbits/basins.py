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
#: Chaos does not bring so many orbits' averages this close together.
_MANY, _EXACTLY = 8, 1e-4
#: A centre is known to about this share of the box.
_DIGITS = 3


class Basin(NamedTuple):
    share: float
    centre: Real
    #: The rms distance from the centre. It is 0 for a fixed point.
    radius: float

    def describe(self, names: Sequence[str]) -> str:
        kind = (
            f"at an rms distance of {self.radius:.2g} from" if self.radius else "at the fixed point"
        )
        return f"about {max(self.share, 0.01):.0%} {kind} {describe_point(self.centre, names)}"


def find_basins(
    features: Real, means: Complex, deviations: Real, at_rest: NDArray[np.bool_], box: Domain
) -> list[Basin]:
    """Take averages by (window, feature, orbit), and each coordinate's statistics by (axis, orbit).

    Return the largest first, or none if there are very many.
    """
    is_sharp, changes = coincide(features[1]), np.linalg.norm(features[1] - features[0], axis=0)
    noise = np.sqrt(np.mean(changes[~is_sharp] ** 2)) if not is_sharp.all() else 0.0
    own = np.where(is_sharp, _SAME, max(_ALIKE * noise, _SAME))
    reach = np.minimum(own[:, None], own)
    labels = _components((_distances(features[0]) < reach) | (_distances(features[1]) < reach))
    groups = [labels == label for label in np.unique(labels)]
    scatter = max(np.sqrt(features[1][:, group].var(axis=1).sum()) for group in groups)
    if len(groups) > _MOST_BASINS or scatter > max(_SCATTERED * noise, _SAME):
        return []
    basins = [
        Basin(
            float(group.mean()),
            _centre(means[:, group].mean(axis=1), box),
            0.0
            if at_rest[group].all()
            else float(np.linalg.norm(deviations[:, group].mean(axis=1))),
        )
        for group in groups
    ]
    return sorted(basins, key=lambda basin: -basin.share)


def coincide(features: Real) -> NDArray[np.bool_]:
    """Tell which orbits share their averages with many others, as on a regular attractor."""
    return np.sum(_distances(features) < _EXACTLY, axis=1) >= min(_MANY, features.shape[1])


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

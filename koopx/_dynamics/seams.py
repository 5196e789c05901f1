"""Finding axes along which points leave the box although the map is not periodic.

Wrapping such points round makes another map, which has a jump or a kink at the seam that the
user's map has nowhere else. Maps that cut and stack, such as the baker's, have them inside too.
"""

from typing import NamedTuple

import numpy as np

from koopx._dynamics.invariance import WIDEN
from koopx._errors import KoopxError
from koopx._space.domain import Domain
from koopx._space.torus import UnitMap, shortest

_LINES = 8
_POINTS_ON_LINE = 1024
_PROBES = 4096
#: How much rougher than anywhere inside the seam has to be.
_CONTRAST = 10
#: Smaller second differences are rounding.
_ROUNDING = 1e-9
#: Smaller excursions from the unit box can be errors of integration.
_OUTSIDE = 1e-4
#: A flow's images of two points a period apart may differ by this share of the box.
_SAME_IMAGE = 1e-3
#: Wrapped points may land on the images of this share of the others.
_MOST_OVERLAP = 0.005


class Leak(NamedTuple):
    domain: Domain
    axes: list[int]
    #: Of the points, which cross the ends of any of those axes in one step.
    share: float

    def __str__(self) -> str:
        names = " and ".join(self.domain.labels[axis] for axis in self.axes)
        return (
            f"{self.share:.{0 if self.share >= 0.05 else 2}%} of the points leave through the ends "
            f"of {names} in one step, and the system is not periodic there"
        )

    @property
    def remedy(self) -> str:
        if self.domain.region:
            return WIDEN
        return (
            "Choose a domain in which it is periodic, or one that it keeps, with 'boundary: wall', "
            "or give an invariant 'region'. For a dissipative system, use 'measure: attractor'."
        )


def find_leak(unwrapped: UnitMap, domain: Domain, is_flow: bool) -> Leak | None:
    crossing = np.abs(unwrapped(domain.probes(_PROBES)) - 0.5) > 0.5 + _OUTSIDE
    is_false = _lacks_period if is_flow else _breaks_at_seam
    crossed = np.flatnonzero(crossing.any(axis=1) & ~np.array(domain.walls)).tolist()
    axes = [axis for axis in crossed if is_false(unwrapped, domain, axis)]
    return Leak(domain, axes, float(crossing[axes].any(axis=0).mean())) if axes else None


def require_no_overlap(forward: UnitMap, backward: UnitMap, leak: Leak, name: str) -> None:
    """A wrapped point of a flow lands on another's image if its place has a past in the region."""
    domain, images = leak.domain, forward(leak.domain.probes(_PROBES))
    wrapped = np.any(np.abs(images[leak.axes] - 0.5) > 0.5, axis=0)
    origins = backward(domain.wrapped(images[:, wrapped]))
    in_box = np.all(np.abs(origins[leak.axes] - 0.5) < 0.5, axis=0)
    overlapping = in_box & domain.contains(domain.wrapped(origins))
    if overlapping.sum() > _MOST_OVERLAP * wrapped.size:
        raise overlap_error(name, leak)


def overlap_error(name: str, leak: Leak) -> KoopxError:
    return KoopxError(
        f"The box is not invariant under {name}: {leak}. Wrapped round, they land on other "
        f"points' images. {leak.remedy}"
    )


def _lacks_period(unwrapped: UnitMap, domain: Domain, axis: int) -> bool:
    """The map may be periodic where the velocity is not, as in a kicked rotor's momentum."""
    points = domain.probes(_POINTS_ON_LINE // 4)
    shifted = points + np.eye(domain.dimension)[:, [axis]]
    return not np.abs(shortest(unwrapped(shifted) - unwrapped(points))).mean() < _SAME_IMAGE


def _breaks_at_seam(unwrapped: UnitMap, domain: Domain, axis: int) -> bool:
    lines = np.repeat(domain.probes(_LINES)[..., None], _POINTS_ON_LINE, axis=2)
    lines[axis] = (np.arange(_POINTS_ON_LINE) + 0.5) / _POINTS_ON_LINE
    points, images = lines.reshape(len(lines), -1), np.full(lines.shape, np.nan)
    inside = domain.contains(points)
    images.reshape(points.shape)[:, inside] = unwrapped(points[:, inside])
    bends = np.abs(shortest(np.roll(images, 1, 2) - 2 * images + np.roll(images, -1, 2)))
    bends = np.nan_to_num(bends)
    seam, inner = bends[..., [0, -1]].max(axis=(1, 2)), bends[..., 1:-1].max(axis=(1, 2))
    return bool(np.any(seam > _CONTRAST * inner + _ROUNDING))

"""Finding axes along which points leave the box although the map is not periodic.

Wrapping such points round makes another map, which has a jump or a kink at the seam that the
user's map has nowhere else. Maps that cut and stack, such as the baker's, have them inside too.
"""

import numpy as np

from koopx._space.domain import Domain
from koopx._space.torus import UnitMap, shortest

SEAM_REMEDY = (
    "Choose a domain in which it is periodic, or one that it keeps, with 'boundary: wall', or give "
    "an invariant 'region'."
)
_LINES = 8
_POINTS_ON_LINE = 1024
_PROBES = 4096
#: How much rougher than anywhere inside the seam has to be.
_CONTRAST = 10
#: Smaller second differences are rounding.
_ROUNDING = 1e-9
#: Smaller excursions from the unit box can be errors of integration.
_OUTSIDE = 1e-4


def false_seams(unwrapped: UnitMap, domain: Domain) -> dict[int, float]:
    """Return those axes, each with the share of the points that cross its ends."""
    images = unwrapped(domain.probes(_PROBES))
    crossing = (np.abs(images - 0.5) > 0.5 + _OUTSIDE).mean(axis=1)
    crossed = np.flatnonzero(crossing).tolist()
    return {a: float(crossing[a]) for a in crossed if _breaks_at_seam(unwrapped, domain, a)}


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

"""Finding axes along which points leave the box although the map is not periodic.

Wrapping such points round makes another map, which has a jump or a kink at the seam that the
user's map has nowhere else. Maps that cut and stack, such as the baker's, have them inside too.
"""

import numpy as np

from koopx._space.torus import UnitMap, scattered_points, shortest

_LINES = 8
_POINTS_ON_LINE = 1024
_PROBES = 4096
#: How much rougher than anywhere inside the seam has to be.
_CONTRAST = 10
#: Smaller second differences, and smaller excursions from the unit box, are rounding.
_ROUNDING = 1e-9


def false_seams(unwrapped: UnitMap, dimension: int) -> dict[int, float]:
    """Return those axes, each with the share of the points that cross its ends."""
    images = unwrapped(scattered_points(dimension, _PROBES))
    crossing = (np.abs(images - 0.5) > 0.5 + _ROUNDING).mean(axis=1)
    crossed = np.flatnonzero(crossing).tolist()
    return {a: float(crossing[a]) for a in crossed if _breaks_at_seam(unwrapped, dimension, a)}


def _breaks_at_seam(unwrapped: UnitMap, dimension: int, axis: int) -> bool:
    lines = np.repeat(scattered_points(dimension, _LINES)[..., None], _POINTS_ON_LINE, axis=2)
    lines[axis] = (np.arange(_POINTS_ON_LINE) + 0.5) / _POINTS_ON_LINE
    images = unwrapped(lines.reshape(dimension, -1)).reshape(lines.shape)
    bends = np.abs(shortest(np.roll(images, 1, 2) - 2 * images + np.roll(images, -1, 2)))
    seam, inside = bends[..., [0, -1]].max(axis=(1, 2)), bends[..., 1:-1].max(axis=(1, 2))
    return bool(np.any(seam > _CONTRAST * inside + _ROUNDING))

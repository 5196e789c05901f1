"""Coordinates as vectors, and as meshes that repeat a vector."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopx._errors import KoopxError

#: A mesh may wobble by this share of its extent, as it does in single precision.
_WOBBLE = 1e-5


def is_monotonic(vector: NDArray[Any]) -> bool:
    if vector.dtype.kind not in "iufc" or np.iscomplex(vector).any():
        return False
    steps = np.diff(vector.real.astype(float))
    return bool((steps > 0).all() or (steps < 0).all())


def separated(mesh: NDArray[Any]) -> tuple[int, NDArray[Any]] | None:
    """Return the one axis along which a mesh varies, and its values there."""
    if mesh.dtype.kind not in "iuf" or not mesh.size or not np.isfinite(mesh).all():
        return None
    mesh = mesh.astype(float)  # Differences of small integers overflow.
    tolerance = _WOBBLE * np.ptp(mesh)
    varying = [axis for axis in range(mesh.ndim) if np.ptp(mesh, axis=axis).max() > tolerance]
    if len(varying) != 1:
        return None
    return varying[0], mesh[tuple(slice(None) if k in varying else 0 for k in range(mesh.ndim))]


def curvilinear(name: object) -> KoopxError:
    return KoopxError(
        f"the coordinate {name} varies along several dimensions, so the grid is curvilinear. "
        "Interpolate the data to a rectangular grid first."
    )

"""How a map or a velocity changes volumes: the determinant or the trace of its Jacobian."""

from collections.abc import Callable

import numpy as np

from koopx._arrays import Real


def jacobians(function: Callable[[Real], Real], points: Real, steps: Real | float) -> Real:
    """Return central differences at points (m, k), of shape (k, m, m). Each axis has its step."""
    moves = np.diag(np.broadcast_to(steps, len(points)))[..., None]
    columns = [(function(points + h) - function(points - h)) / (2 * h.sum()) for h in moves]
    return np.transpose(columns)

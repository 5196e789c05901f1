"""Piecewise polynomial approximation."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]


def fit_pieces(pieces: Callable[[Real], Real], terms: int) -> Real:
    """Interpolate functions on [−1, 1] at Chebyshev points.

    ``pieces`` returns one column of values for each function. Row k of the result holds the
    coefficients of u^k.
    """
    nodes = np.polynomial.chebyshev.chebpts1(terms)
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes, increasing=True), pieces(nodes)))

"""Prices that lead the last bidders of the auction to vacancies far away.

Bidding alone spreads news of a vacancy as slowly as diffusion. But a slope p' in the prices shifts
every bidder's choice by -p'/2, so the flow that carries the bidders to the vacancies comes from the
prices that solve Poisson's equation, -Δp = 2 (bidders - vacancies). A coarse grid suffices.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from koopx._arrays import Real

_COARSENING = 4
_SLAB_CELLS = 2**16


def tilt_prices(
    prices: NDArray[np.int32],
    bidders: NDArray[np.integer],
    vacancies: NDArray[np.integer],
    unit: int,
) -> None:
    """Add that solution, times ``unit``, to the grid ``prices``; the cells are flat indices."""
    n, dimension = len(prices), prices.ndim
    coarse_n = fft.next_fast_len(max(n // _COARSENING, 2), real=True)
    coarse_shape = (coarse_n,) * dimension

    def count_in_blocks(cells: NDArray[np.integer]) -> NDArray[np.intp]:
        blocks = tuple(index * coarse_n // n for index in np.unravel_index(cells, prices.shape))
        flat = np.ravel_multi_index(blocks, coarse_shape)
        return np.bincount(flat, minlength=coarse_n**dimension).reshape(coarse_shape)

    width = n / coarse_n
    excess = (count_in_blocks(bidders) - count_in_blocks(vacancies)) / width**dimension
    tilt = _solve_poisson(2 * unit * width**2 * excess)

    positions = (np.arange(n) + 0.5) / width - 0.5
    for axis in range(1, dimension):
        tilt = _interpolate(tilt, positions, axis)
    rows = max(_SLAB_CELLS // prices[0].size, 1)
    for first in range(0, n, rows):
        slab = slice(first, first + rows)
        prices[slab] += _interpolate(tilt, positions[slab], axis=0).astype(np.int64)


def _solve_poisson(source: Real) -> Real:
    """Invert minus the periodic difference Laplacian, for a source of mean zero."""
    spectrum = fft.rfftn(source)
    waves = np.ix_(*(np.arange(length) for length in spectrum.shape))
    eigenvalues = np.sum(
        np.broadcast_arrays(*(2 - 2 * np.cos(2 * np.pi * wave / len(source)) for wave in waves)),
        axis=0,
    )
    eigenvalues.flat[0] = np.inf
    return fft.irfftn(spectrum / eigenvalues, source.shape)


def _interpolate(values: Real, positions: Real, axis: int) -> Real:
    """Interpolate linearly and periodically along one axis."""
    below = np.floor(positions).astype(np.intp)
    weights = (positions - below).reshape(-1, *[1] * (values.ndim - 1 - axis))
    lower = values.take(below, axis, mode="wrap")
    return lower + weights * (values.take(below + 1, axis, mode="wrap") - lower)

"""Prices that lead the last bidders of the auction to vacancies far away.

Bidding alone spreads news of a vacancy as slowly as diffusion. But a slope p' in the prices shifts
every bidder's choice by -p'/2, so the flow that carries the bidders to the vacancies comes from the
prices that solve Poisson's equation, -Δp = 2 (bidders - vacancies), with no flow through a wall or
out of a region. A coarse grid suffices.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from koopx._arrays import Real
from koopx._estimators.periodic.matching.space import CellNumbers, Space
from koopx._machine.imports import importing

_COARSENING = 4
_SLAB_CELLS = 2**16
# The outside of a region conducts a little, so that the equation has a solution whatever its shape.
_LEAK = 1e-3
# The bidders follow the prices only roughly, and the next tilt corrects this one.
_TOLERANCE, _MAX_ITERATIONS = 0.03, 30


class Tilt:
    """Poisson's equation on a coarse copy of a space."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._n = fft.next_fast_len(max(space.n // _COARSENING, 2), real=True)
        self._shape = (self._n,) * len(space.shape)
        self._conductances = None if space.inside is None else self._faces(space.inside)

    def add(
        self, prices: NDArray[np.int32], bidders: CellNumbers, vacancies: CellNumbers, unit: int
    ) -> None:
        """Add the solution, times ``unit``, to the grid ``prices``."""
        n, walls = self._space.n, self._space.walls
        width = n / self._n
        excess = (self._count(bidders) - self._count(vacancies)) / width ** len(walls)
        tilt = self._solve(2 * unit * width**2 * excess)

        positions = (np.arange(n) + 0.5) / width - 0.5
        for axis in range(1, len(walls)):
            tilt = _interpolate(tilt, positions, axis, walls[axis])
        rows = max(_SLAB_CELLS // prices[0].size, 1)
        for first in range(0, n, rows):
            slab = slice(first, first + rows)
            prices[slab] += _interpolate(tilt, positions[slab], 0, walls[0]).astype(np.int64)

    def _count(self, cells: CellNumbers) -> NDArray[np.intp]:
        blocks = self._space.indices(cells) * self._n // self._space.n
        flat = np.ravel_multi_index(tuple(blocks), self._shape)
        return np.bincount(flat, minlength=self._n ** len(blocks)).reshape(self._shape)

    def _faces(self, inside: NDArray[np.bool_]) -> list[Real]:
        """Return for each axis how much of each block's upper face is open to the region."""
        starts = -(-np.arange(self._n) * self._space.n // self._n)
        widths = np.diff(starts, append=self._space.n)
        filled: NDArray[Any] = inside.reshape(self._space.shape)
        for axis in range(filled.ndim):
            sums = np.add.reduceat(filled, starts, axis, np.float32)
            filled = sums / _along(widths, axis, filled.ndim)
        faces = []
        for axis, wall in enumerate(self._space.walls):
            faces.append(np.minimum(filled, np.roll(filled, -1, axis)) + _LEAK)
            np.moveaxis(faces[-1], axis, 0)[-1] *= not wall
        return faces

    def _solve(self, source: Real) -> Real:
        """In a region, iterate by conjugate gradients from solutions for the whole box."""
        walls, faces = self._space.walls, self._conductances
        if faces is None:
            return _solve_in_box(source, walls)

        with importing:
            from scipy.sparse.linalg import LinearOperator, cg

        def outflow(prices: Real) -> Real:
            total = np.zeros_like(prices)
            for axis, face in enumerate(faces):
                flow = face * (prices - np.roll(prices, -1, axis))
                total += flow - np.roll(flow, 1, axis)
            return total

        def operator(apply: Callable[[Real], Real]) -> LinearOperator:
            shape = source.size, source.size
            return LinearOperator(shape, lambda x: apply(x.reshape(source.shape)), dtype=float)

        guess = operator(lambda residual: _solve_in_box(residual, walls))
        solution, _ = cg(
            operator(outflow), source.ravel(), rtol=_TOLERANCE, maxiter=_MAX_ITERATIONS, M=guess
        )
        return solution.reshape(source.shape)


def _solve_in_box(source: Real, walls: tuple[bool, ...]) -> Real:
    """Invert minus the difference Laplacian, with no flow through walls, for a mean of zero."""
    n = len(source)
    closed = [axis for axis, wall in enumerate(walls) if wall]
    periodic = [axis for axis, wall in enumerate(walls) if not wall]
    spectrum = fft.dctn(source, axes=closed)
    if periodic:
        spectrum = fft.rfftn(spectrum, axes=periodic)
    angles = (
        (1 if wall else 2) * np.pi * np.arange(length) / n
        for length, wall in zip(spectrum.shape, walls, strict=True)
    )
    eigenvalues = np.sum(np.broadcast_arrays(*(2 - 2 * np.cos(a) for a in np.ix_(*angles))), axis=0)
    eigenvalues.flat[0] = np.inf
    spectrum = spectrum / eigenvalues
    if periodic:
        spectrum = fft.irfftn(spectrum, [n] * len(periodic), periodic)
    return fft.idctn(spectrum, axes=closed)


def _interpolate(values: Real, positions: Real, axis: int, wall: bool) -> Real:
    """Interpolate linearly along one axis."""
    mode: Literal["clip", "wrap"] = "clip" if wall else "wrap"
    below = np.floor(positions).astype(np.intp)
    weights = _along(positions - below, axis, values.ndim)
    lower = values.take(below, axis, mode=mode)
    return lower + weights * (values.take(below + 1, axis, mode=mode) - lower)


def _along(vector: Real, axis: int, dimension: int) -> Real:
    return vector.reshape(-1, *[1] * (dimension - 1 - axis))

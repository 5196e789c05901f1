"""The double gyre's period map: integrating it against numbacs, and matching it."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np

from benchmarks.measure import Row, side_by_side
from benchmarks.twist import twist
from koopx._arrays import Real
from koopx._dynamics.flow_maps import FlowMap
from koopx._dynamics.system import System
from koopx._estimators.periodic.matching.solve import match
from tests.reference import GYRE

SIDE = 300


def _gyre(n: int) -> FlowMap:
    flow = System.from_arguments({**GYRE, "n": n}).flow_map
    assert flow is not None
    return flow


def _centres(n: int) -> Real:
    return (np.indices((n, n)).reshape(2, -1) + 0.5) / n


def _integration() -> Iterator[Row]:
    """Both run on one core. numbacs gets the loosest tolerance that is as accurate as koopx."""
    from numbacs.flows import get_predefined_flow
    from numbacs.integration import flowmap

    numba.set_num_threads(1)
    flow, points = _gyre(700), _centres(SIDE)
    velocity, parameters, _ = get_predefined_flow("double_gyre")
    starts = flow.domain.from_unit(points).T.copy()

    def rival(tolerance: float) -> Real:
        return flowmap(velocity, 0.0, 10.0, starts, parameters, rtol=tolerance, atol=tolerance).T

    truth = rival(1e-13)
    error = np.abs(flow.domain.from_unit(flow(points)) - truth).max()
    tolerance = next(
        t for t in 10 ** -np.arange(3, 12, 0.25) if np.abs(rival(t) - truth).max() <= error
    )
    ours, theirs = (
        1e6 * t / SIDE**2 for t in side_by_side(partial(flow, points), partial(rival, tolerance))
    )
    yield Row(
        f"double gyre's period map, largest error {error:.0e}",
        f"{ours:.2f} µs a point; numbacs {theirs:.1f} µs",
        f"{theirs / ours:.0f}× as fast",
    )


def _tabulated(transform: Callable[[Real], Real], n: int) -> Callable[[Real], Real]:
    """Look up the cells' images, so that only the matching is timed."""
    table = transform(_centres(n))

    def images(points: Real) -> Real:
        row, column = (points * n).astype(int)
        on_grid = (
            np.abs(points[0] * n - row - 0.5).max() + np.abs(points[1] * n - column - 0.5).max()
            < 1e-6
        )
        return table.take(row * n + column, axis=1) if on_grid else transform(points)

    return images


def _matching() -> Iterator[Row]:
    costs, sizes = [], []
    for n in (500, 1581):
        gyre = partial(match, _tabulated(_gyre(n), n), n, 2, 0.5, walls=[True, True])
        ours, mild = (
            1e6 * t / n**2
            for t in side_by_side(gyre, partial(match, _tabulated(twist, n), n, 2, 0.5), rounds=3)
        )
        tracemalloc.start()
        found = gyre()
        costs.append(ours)
        sizes.append(tracemalloc.get_traced_memory()[1] / n**2)
        tracemalloc.stop()
        yield Row(
            f"matching the gyre, ñ = {n}",
            f"{ours:.2f} µs a cell; twist map {mild:.2f} µs",
            f"{ours / mild:.1f}× the time",
        )
        yield Row(
            "the same, displacement", f"rms {found.rms:.2f} cell", f"largest {found.largest:.1f}"
        )
    yield Row(
        "the same, for ten times the cells",
        f"{costs[1] / costs[0]:.2f}× the time for each",
        f"{sizes[1] / sizes[0]:.2f}× the memory",
    )


def rows() -> Iterator[Row]:
    yield from _matching()
    try:
        yield from _integration()
    except ImportError:
        yield Row("double gyre's period map", "numbacs is not installed", "")

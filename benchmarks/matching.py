"""Matching against SciPy's maximum flow, and as the grid grows."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import koopx
from benchmarks.matching_rivals import maximum_flow_route
from benchmarks.measure import Row, seconds, side_by_side
from benchmarks.twist import twist


def _twist(x1: NDArray[np.float64], x2: NDArray[np.float64]) -> NDArray[np.float64]:
    return twist(np.stack([x1, x2]))


def _abc(n: int) -> xr.Dataset:
    return koopx.discretize("abc", n, parameters={"A": 0.3, "B": 0.2, "C": 0.1}, method="matching")


def rows() -> Iterator[Row]:
    match = partial(koopx.discretize, _twist)
    small, large = side_by_side(partial(match, 500), partial(match, 2000))
    flow = seconds(partial(maximum_flow_route, twist, 500, 2, 0.5))
    yield Row(
        "matching, ñ = 500",
        f"{small:.2f} s; `maximum_flow` {flow:.1f} s",
        f"{flow / small:.0f}× as fast",
    )
    yield Row("matching, ñ = 2000", f"{large:.2f} s", f"{large / small:.1f}× ñ = 500")

    tracemalloc.start()
    permutation = match(2000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Row("the same, memory", f"{peak / 1e6:.0f} MB", f"{peak / 2000**2:.0f} bytes a cell")
    mean, rms = (
        np.abs(permutation.displacement_mean).max().item(),
        permutation.displacement_rms.item(),
    )
    yield Row("the same, displacement", f"mean {mean:.3f} cell", f"rms {rms:.3f} cell")
    _abc(8)
    yield Row("matching, ABC map, ñ = 128", f"{seconds(partial(_abc, 128)):.1f} s", "completes")

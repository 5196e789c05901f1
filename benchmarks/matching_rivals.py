"""Matching with SciPy's general tools, for comparison."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow


def maximum_flow_route(
    transform: Callable[[NDArray[np.float64]], NDArray[np.float64]],
    n: int,
    dimension: int,
    offset: float,
) -> NDArray[np.int32]:
    """Return the first perfect matching that a maximum flow finds for t = 1, 2, …

    The arguments and the result are those of koopx's own ``match`` and its ``image``.
    """
    points = (np.indices((n,) * dimension).reshape(dimension, -1) + offset) / n
    positions = transform(points) * n - offset
    reach = 1
    while (image := _perfect_matching(*_edges(positions, n, reach), n**dimension)) is None:
        reach += 1
    return image


def _edges(
    positions: NDArray[np.float64], n: int, reach: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Join each cell to floor - t + 1 … ceil + t - 1 of its image, on each axis."""
    dimension = len(positions)
    lowest = np.floor(positions).astype(np.intp) - reach + 1
    highest = np.ceil(positions).astype(np.intp) + reach - 1
    cells, candidates = [], []
    for step in itertools.product(range(2 * reach), repeat=dimension):
        indices = lowest + np.array(step)[:, None]
        inside = np.flatnonzero((indices <= highest).all(axis=0))
        cells.append(inside)
        candidates.append(np.ravel_multi_index(tuple(indices[:, inside]), (n,) * dimension, "wrap"))
    return np.concatenate(cells), np.concatenate(candidates)


def _perfect_matching(
    cells: NDArray[np.intp], candidates: NDArray[np.intp], size: int
) -> NDArray[np.int32] | None:
    """Send unit flows from a source through the cells and then their candidates to a sink."""
    source, sink = 2 * size, 2 * size + 1
    every = np.arange(size)
    tails = np.concatenate([np.full(size, source), cells, size + every], dtype=np.int32)
    heads = np.concatenate([every, size + candidates, np.full(size, sink)], dtype=np.int32)
    network = csr_array((np.ones(len(tails), np.int32), (tails, heads)), shape=(sink + 1,) * 2)
    result = maximum_flow(network, source, sink)
    if result.flow_value < size:
        return None
    flow = result.flow[:size, size : 2 * size].tocoo()
    used = flow.data > 0
    image = np.empty(size, np.int32)
    image[flow.row[used]] = flow.col[used]
    return image

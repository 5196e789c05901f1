"""Bring each image into a region, so that each component has as many images as cells.

Chains of evictions cannot cross from one component to another. But a map that permutes the
components finds that their counts of cells differ slightly, and the images left over must jump.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from koopx._arrays import Integers, Real
from koopx._estimators.periodic.matching.problem import Problem
from koopx._estimators.periodic.matching.space import CellNumbers, Space
from koopx._estimators.periodic.matching.tables_loops import OFFSET, PLACE, UNIT, Table

# An image that lands further outside, in cells, jumps. Bidding from afar would only raise prices.
_LONGEST_STRAY = 4
# So small a difference in counts, as of an islet at a cusp, goes to the nearest component, which
# may have to pass it on. A larger one goes straight to a component that it helps.
_PASSED_ON = 2


def label_components(space: Space, steps: Integers) -> NDArray[np.int32]:
    """Number from 1 the sets of cells that ``steps`` connect, with 0 for the cells outside."""
    assert space.inside is not None
    structure = np.zeros((3,) * len(space.shape), bool)
    structure[tuple(steps.T + 1)] = True
    pieces, count = ndimage.label(space.inside.reshape(space.shape), structure)
    pieces = pieces.reshape(-1)

    on_seam = np.zeros(space.shape, bool)
    for axis, wall in enumerate(space.walls):
        np.moveaxis(on_seam, axis, 0)[:1] |= not wall
    seam = np.flatnonzero(on_seam.reshape(-1) & space.inside)
    links = sparse.csr_array((count + 1, count + 1), dtype=bool)
    for step in steps:
        ends = pieces[seam], pieces[space.neighbours(seam, step)]
        links += sparse.csr_array((np.ones(len(seam), bool), ends), links.shape)
    joined: NDArray[np.int32] = sparse.csgraph.connected_components(links, directed=False)[1]
    return joined[pieces]


class Landing:
    """Holds back the images that land on or beyond the region's edge, and then places them."""

    def __init__(self, problem: Problem, steps: Integers) -> None:
        self._problem, self._space = problem, problem.space
        self._labels = label_components(self._space, steps)
        self._sizes = np.bincount(self._labels)
        self._surplus = -self._sizes
        self._surplus[0] = 0
        self._interior = self._labels > 0
        self._interior[self._space.edge] = False
        self._held: list[Table] = []

    def admit(self, entrants: Table) -> Table:
        """Return the entrants that stand in the interior, and hold back the rest."""
        interior = self._interior[entrants[:, PLACE]]
        self._held.append(entrants[~interior])
        admitted = entrants.compress(interior, axis=0)
        self._count(admitted[:, PLACE], 1)
        return admitted

    def release(self) -> tuple[Table, Table]:
        """Return the held entrants at places in the region, and the jumps that took them there.

        A jump has the columns of a bidder, with the offset that its entrant no longer shows.
        """
        held, edge = np.concatenate(self._held), self._space.edge
        strays = np.flatnonzero(self._labels[held[:, PLACE]] == 0)
        _, nearest = self._tree(self._space.indices(edge)).query(self._positions(held[strays]).T)
        self._move(held, strays, edge[nearest])
        self._count(held[:, PLACE], 1)
        self._balance(held)

        far = np.abs(held[:, OFFSET:]).max(axis=1) > _LONGEST_STRAY * UNIT
        jumps = held[far]
        held[far, OFFSET:] = 0
        return held, jumps

    def _balance(self, held: Table) -> None:
        """Let each component, from the smallest, settle its count with the nearest larger ones."""
        edge, unsettled = self._space.edge, np.ones(len(self._sizes), bool)
        for component in np.argsort(self._sizes, kind="stable"):
            unsettled[component] = False
            surplus = self._surplus[component]
            if not surplus:
                continue
            homes, shores = self._labels[held[:, PLACE]], self._labels[edge]
            partners = unsettled
            if abs(surplus) > _PASSED_ON:
                partners = unsettled & (self._surplus * surplus < 0)
            if surplus > 0:
                rows, shore = np.flatnonzero(homes == component), edge[partners[shores]]
            else:
                rows, shore = np.flatnonzero(partners[homes]), edge[shores == component]
            if abs(surplus) > len(rows):
                self._problem.refuse_unequal(edge[shores == component][0], surplus)
            tree = self._tree(self._space.indices(shore))
            gaps, _ = tree.query(self._positions(held[rows]).T)
            rows = rows[np.argsort(gaps, kind="stable")[: abs(surplus)]]
            self._count(held[rows, PLACE], -1)
            self._move(held, rows, shore[self._spread(tree, self._positions(held[rows]))])
            self._count(held[rows, PLACE], 1)

    @staticmethod
    def _spread(tree: KDTree, positions: Real) -> NDArray[np.intp]:
        """Give each position the nearest point that is least taken, lest all crowd into one."""
        taken, chosen = np.zeros(tree.n, int), []
        ranks = np.arange(min(positions.shape[1], tree.n)) + 1
        for position in positions.T:
            _, nearest = tree.query(position, ranks)
            chosen.append(nearest[taken[nearest].argmin()])
            taken[chosen[-1]] += 1
        return np.array(chosen)

    def _count(self, places: CellNumbers, sign: int) -> None:
        self._surplus += sign * np.bincount(self._labels[places], minlength=len(self._surplus))

    def _positions(self, entrants: Table) -> Real:
        return self._space.indices(entrants[:, PLACE]) + entrants[:, OFFSET:].T / UNIT

    def _move(self, held: Table, rows: CellNumbers, places: CellNumbers) -> None:
        offsets = self._space.shortest(self._positions(held[rows]) - self._space.indices(places))
        held[rows, PLACE], held[rows, OFFSET:] = places, np.rint(offsets.T * UNIT)

    def _tree(self, indices: NDArray[np.intp]) -> KDTree:
        # A period of 0 makes an axis an open one.
        periods = [0 if wall else self._space.n for wall in self._space.walls]
        return KDTree(indices.T, boxsize=periods)

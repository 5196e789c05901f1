"""Where an image can move on the grid, and what its displacement costs."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from koopx._arrays import Integers
from koopx._estimators.periodic.matching.tables_loops import UNIT, UNIT_BITS, Walls
from koopx._machine.jit import inline

#: A step's number travels in this many low bits of its cost, so that a search needs no branches.
STEP_BITS = 8
MAX_STEPS = 1 << STEP_BITS

_BLOCKED = 1 << 62


class Rules(NamedTuple):
    """The grid, and the terms of an auction on it in fixed-point numbers."""

    n: int
    walls: Walls
    #: The moves to a neighbour, from :func:`steps_to_neighbours`.
    steps: Integers
    #: The least rise in price.
    increment: int
    #: The charge for each widening of a neighbourhood past t = 2.
    toll: int


def steps_to_neighbours(dimension: int) -> Integers:
    """List the moves of at most one cell along each axis, from the shortest, which wins ties.

    Beyond five dimensions there are too many, and those along the most axes are left out.
    """
    steps: list[Integers] = []
    for moving in range(dimension + 1):
        if len(steps) + math.comb(dimension, moving) * 2**moving > MAX_STEPS:
            break
        for axes in itertools.combinations(range(dimension), moving):
            for signs in itertools.product((1, -1), repeat=moving):
                step = np.zeros(dimension, np.int64)
                step[list(axes)] = signs
                steps.append(step)
    return np.array(steps)


@inline
def flat_jumps(n: int, steps: Integers) -> Integers:
    """Return each step's change of flat index, and a spare row for cells on a face."""
    jumps = np.zeros((2, len(steps)), np.int64)
    for step in range(len(steps)):
        for axis in range(steps.shape[1]):
            jumps[0, step] = jumps[0, step] * n + steps[step, axis]
    return jumps


@inline
def on_face(place: int, n: int, walls: Walls) -> bool:
    """Tell whether a cell touches a face of the box, where it needs :func:`fill_face_jumps`."""
    rest, side = np.uint32(place), np.uint32(n)
    touches = False
    for _ in range(len(walls) - 1):
        index = rest % side
        rest = np.uint32(rest // side)
        touches |= (index == 0) | (index == n - 1)
    return touches | (rest == 0) | (rest == n - 1)


@inline
def fill_face_jumps(place: int, n: int, walls: Walls, steps: Integers, jumps: Integers) -> None:
    """Fill the spare row of ``jumps`` for ``place``. Walls lead to the row past the grid."""
    for step in range(len(steps)):
        jumps[1, step] = jumps[0, step]
    stride, size = 1, n ** len(walls)
    for axis in range(len(walls) - 1, -1, -1):
        index = place // stride % n
        stride *= n
        for step in range(len(steps)):
            if not 0 <= index + steps[step, axis] < n and jumps[1, step] != _BLOCKED:
                wrapped = jumps[1, step] - steps[step, axis] * stride
                jumps[1, step] = _BLOCKED if walls[axis] else wrapped
    for step in range(len(steps)):
        if jumps[1, step] == _BLOCKED:
            jumps[1, step] = size - place


@inline
def aim(place: int, goal: int, n: int, walls: Walls, heading: Integers) -> int:
    """Write the shortest way to ``goal`` to ``heading`` and return its squared length."""
    squared = 0
    for axis in range(len(walls) - 1, -1, -1):
        straight = goal % n - place % n
        heading[axis] = straight if walls[axis] else (straight + n // 2) % n - n // 2
        squared += heading[axis] ** 2
        place //= n
        goal //= n
    return squared


@inline
def axis_cost(displacement: int, shift: int, toll: int) -> int:
    """Return one axis's share of the cost, with the image seen ``shift`` away from where it is."""
    widenings = max(abs(displacement) - UNIT, 0) >> UNIT_BITS
    return ((displacement + shift) ** 2 >> UNIT_BITS) + widenings * toll


@inline
def least_raise(increment: int, distance: int) -> int:
    """Return a raise that grows with the displacement, or stretching would mean long price wars."""
    return increment * max(distance, UNIT) >> UNIT_BITS

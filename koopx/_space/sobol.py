"""Sobol points with a random linear scrambling and shift.

They are the points of `scipy.stats.qmc.Sobol`, whose package takes longer to import than a small
spectrum takes to compute.
"""

from functools import cache

import numpy as np

from koopx._arrays import Integers, Real

#: Each coordinate has this many bits, which limits the number of points.
BITS = 30
#: After the first axis: the primitive polynomial, and the first direction numbers of Joe and Kuo,
#: SIAM J. Sci. Comput. 30 (2008).
_AXES = {
    3: (1,),
    7: (1, 3),
    11: (1, 3, 1),
    13: (1, 1, 1),
    19: (1, 1, 3, 3),
    25: (1, 3, 5, 13),
    37: (1, 1, 5, 5, 17),
    41: (1, 1, 5, 5, 5),
    47: (1, 1, 7, 11, 19),
    55: (1, 1, 5, 1, 1),
    59: (1, 1, 1, 3, 11),
    61: (1, 3, 5, 5, 31),
    67: (1, 3, 3, 9, 7, 49),
    91: (1, 1, 1, 15, 21, 21),
    97: (1, 3, 1, 13, 27, 49),
}
_PLACES = np.arange(BITS)


def sobol_points(axes: int, first: int, count: int, rng: np.random.Generator) -> Real:
    """Return a slice of the sequence that the generator scrambles, in the shape (axes, count)."""
    [own] = rng.spawn(1)
    shift = own.integers(2, size=(axes, BITS), dtype=np.uint32) @ (1 << _PLACES)
    mixing = np.tril(own.integers(2, size=(axes, BITS, BITS), dtype=np.uint32)).astype(float)
    mixing[:, _PLACES, _PLACES] = 1
    directions = (1 << _PLACES[::-1]) @ ((mixing @ _digits()[:axes]).astype(np.int64) & 1)
    # In Gray's order, each point differs from the last by one direction.
    numbers = np.arange(first + 1, first + count)
    changes = directions[:, np.bitwise_count(numbers ^ (numbers - 1)) - 1]
    used = ((first ^ first >> 1) >> _PLACES) & 1
    start = shift ^ np.bitwise_xor.reduce(directions * used, axis=1)
    return np.bitwise_xor.accumulate(np.column_stack([start, changes]), axis=1) / 2**BITS


@cache
def _digits() -> Integers:
    """Return the directions' binary digits (axis, digit, direction), the highest first."""
    rows = [[1] * BITS]
    for polynomial, given in _AXES.items():
        numbers, degree = list(given), len(given)
        while len(numbers) < BITS:
            number = numbers[-degree]
            for back in range(1, degree + 1):
                number ^= (polynomial >> (degree - back) & 1) * numbers[-back] << back
            numbers.append(number)
        rows.append(numbers)
    directions = np.array(rows) << _PLACES[::-1]
    return directions[:, None] >> _PLACES[::-1, None] & 1

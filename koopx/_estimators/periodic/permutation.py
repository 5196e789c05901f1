"""What both ways of making a permutation give."""

from typing import NamedTuple

from koopx._arrays import Cells, Real


class Permutation(NamedTuple):
    """A permutation of the cells, which are numbered in C order.

    Displacements run from the true image to the assigned cell, and are given in cells, to within
    about a thousandth.
    """

    #: The cell that each cell goes to, or -1 outside the region.
    image: Cells
    #: The least t for which each cell goes to within floor - t + 1 … ceil + t - 1 of its image,
    #: or 0 if it was not matched.
    reach: int
    #: The mean displacement along each axis.
    mean: Real
    rms: float
    largest: float
    #: The rms displacement along the worst of those axes on which no cell moves at all.
    lost: float

"""The map on which matching is timed."""

import numpy as np
from numpy.typing import NDArray


def twist(points: NDArray[np.float64], kick: float = 0.1) -> NDArray[np.float64]:
    """Turn circles about the middle of the unit square, then take a step of the standard map.

    The turn fades from 3 radians in the middle to nothing at radius ½. Each circle turns rigidly,
    which keeps areas, but rounding shears to the grid cannot reproduce it. ``points`` has shape
    (2, k), as have the images, which are not reduced mod 1.
    """
    middle = 0.5 + 0.5j
    arm = points[0] + 1j * points[1] - middle
    fade = np.maximum(1 - (arm.real**2 + arm.imag**2) / 0.5**2, 0)
    turned = middle + arm * np.exp(3j * fade**3)
    momentum = turned.imag + kick * np.sin(2 * np.pi * turned.real)
    return np.stack([turned.real + momentum, momentum])

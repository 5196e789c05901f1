"""Atoms from orbits: the frequencies at which a segment of an orbit predicts the next ones' phase.

Each orbit is cut into three tapered segments. In the product of one segment's transform with the
conjugate of an earlier one's, continuous spectrum averages out over the orbits. An atom leaves its
mass, turned by its frequency times the delay, which gives both to many digits.
"""

import operator
from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np
import scipy.fft

from koopx._arrays import Complex, Real
from koopx._estimators.orbits.measures import InvariantMeasure
from koopx._estimators.orbits.observers import Observers
from koopx._estimators.orbits.swarm import Samples, Swarm, block_width
from koopx._machine.threads import spans
from koopx._spectra.lines import LEAST_SHARE, Atom

#: This Kaiser window lets under 1e-13 of an atom's mass through, from six bins away.
_KAISER = 18.0
#: The samples of one segment that are held at once.
_MOST_SAMPLES = 2**21
#: Over twice the delay, an atom keeps its mass within this share, or within its noise.
_FADING, _NOISE = 0.15, 2.0
#: Two bins away, one atom is at most a third as high.
_SHOULDER = 0.6
#: Of an observable's largest value. Samples are in single precision.
_ROUNDING = 1e-7


class Sums(NamedTuple):
    """Sums over orbits. The last two axes are the observable and the bin."""

    orbits: int
    #: Of the products of segments 1 and 2, 2 and 3, and 1 and 3.
    products: Complex
    #: Of |z|² and z², where z is the mean of the first two products.
    squares: Complex
    #: With no bins: of the mean and its squared modulus, of the mean square, and of the mass at
    #: zero beyond the offset's, and its square.
    moments: Complex

    def plus(self, other: "Sums") -> "Sums":
        return Sums(*map(operator.add, self, other))


class Peaks(NamedTuple):
    atoms: list[Atom]
    #: Those that keep their phase but are no single atom.
    unresolved: list[Atom]
    #: Less the observable's offset, with its standard error.
    mean: complex
    mean_error: float
    mean_square: float
    #: The whole mass at zero, less the square of the offset.
    at_zero: Atom
    #: The error of a mean from single precision alone.
    rounding: float


def segment_sums(
    swarm: Swarm, observers: Observers, length: int, measure: InvariantMeasure
) -> Sums:
    taper, count = _taper(length).astype(np.float32)[:, None], len(observers)
    total = Sums(
        0,
        *(
            np.zeros(shape, complex)
            for shape in [(3, count, length), (2, count, length), (5, count)]
        ),
    )
    width = min(block_width(swarm.motion, observers), ceil(_MOST_SAMPLES / (count * length)))
    for which in spans(len(swarm), width):
        block = swarm[which]
        with np.errstate(all="ignore"):
            segments = [
                scipy.fft.fft(block.samples(observers, length) * taper, axis=1, overwrite_x=True)
                for _ in range(3)
            ]
        if (lost := block.is_lost | measure.dropped(block)).any():
            segments = [segment[..., ~lost] for segment in segments]
        total = total.plus(_sums_of(segments, observers.offsets / observers.spreads))
    return total


def find_peaks(sums: Sums, index: int, spread: float, significance: float) -> Peaks:
    """``significance`` is in standard errors of no atom at all. n like orbits give √n."""
    count = max(sums.orbits, 1)
    products, squares = sums.products[:, index] / count, sums.squares[:, index] / count
    near = (products[0] + products[1]) / 2
    scores = np.abs(near) * np.sqrt(count) / (np.sqrt(squares[0].real) + _ROUNDING**4)
    mean, mean_squared, mean_square, zero, zero_squared = sums.moments[:, index] / count
    heights = np.abs(near) * (scores > significance)
    is_peak = heights > LEAST_SHARE * mean_square.real / 2
    for shift in (1, 2):
        is_peak &= (heights > np.roll(heights, shift)) & (heights >= np.roll(heights, -shift))
    atoms, unresolved = list[Atom](), list[Atom]()
    for peak in np.flatnonzero(is_peak).tolist():
        kept, allowed = abs(products[2, peak] / near[peak]), max(_FADING, _NOISE / scores[peak])
        atom = _atom(products, squares[:, peak], count, peak).scaled(spread**2)
        is_alone = heights.take([peak - 2, peak + 2], mode="wrap").max() < _SHOULDER * heights[peak]
        (atoms if is_alone and 1 - allowed < kept < 1 + 2 * allowed else unresolved).append(atom)
    mean_error = np.sqrt(max(mean_squared.real - abs(mean) ** 2, 0) / count) + _ROUNDING
    zero_error = np.sqrt(max((zero_squared - zero**2).real, 0) / count) + 4 * _ROUNDING
    at_zero = Atom(0.0, zero.real, 0.0, zero_error).scaled(spread**2)
    return Peaks(
        atoms,
        unresolved,
        mean * spread,
        mean_error * spread,
        mean_square.real * spread**2,
        at_zero,
        _ROUNDING * spread,
    )


@lru_cache(maxsize=2)
def _taper(length: int) -> Real:
    window = np.kaiser(length, _KAISER)
    return window / window.sum()


def _sums_of(segments: list[Samples], offsets: Complex) -> Sums:
    """Take transforms by (observable, bin, orbit)."""
    first, second, third = segments
    bandwidth = (length := first.shape[1]) * np.sum(_taper(length) ** 2)
    pairs = [second * first.conj(), third * second.conj(), third * first.conj()]
    products = np.array([pair.sum(axis=-1, dtype=complex) for pair in pairs])
    near = (pairs[0] + pairs[1]).astype(complex) / 2
    squares = np.array([np.vecdot(near, near), np.vecdot(near.conj(), near)])
    means = (first[:, 0].astype(complex) + second[:, 0] + third[:, 0]) / 3
    power = np.vecdot(second, second).sum(axis=-1, dtype=complex) / bandwidth
    zero = (near[:, 0] + 2 * offsets.conj()[:, None] * means).real
    moments = np.array(
        [means.sum(-1), np.vecdot(means, means), power, zero.sum(-1), np.vecdot(zero, zero)]
    )
    return Sums(first.shape[-1], products, squares, moments)


def _atom(products: Complex, squares: Complex, count: int, peak: int) -> Atom:
    """The errors are the scatter over the orbits, and what other estimates differ by beyond it."""
    length = products.shape[1]
    around = products[:2].mean(axis=0).take([peak - 1, peak, peak + 1], mode="wrap")
    below, top, above = np.log(np.abs(around) + np.finfo(float).tiny)
    rough = np.clip((above - below) / (2 * max(2 * top - below - above, 1e-3)), -0.5, 0.5)
    size, turn = abs(around[1]), around[1] / abs(around[1])
    offset = rough + (np.angle(turn) / (2 * np.pi) - rough + 0.5) % 1 - 0.5
    side = 1 if offset > 0 else -1
    waves = np.exp(2j * np.pi * np.outer([offset, offset - side], np.arange(length) / length))
    gain, gain_beside = np.abs(waves @ _taper(length)) ** 2

    along, across = (squares[0].real + np.array([1, -1]) * (squares[1] / turn**2).real) / 2
    scatter = np.sqrt(np.maximum([along - size**2, across], 0) / max(count - 1, 1)) / size
    first, second, far = products[:, peak] / turn / size
    beside = around[1 + side] / turn / size * gain / gain_beside
    others = np.array([first - second, far / turn - 1, beside - 1])
    misses = np.abs([others.real, others.imag]).max(axis=1)
    relative = np.hypot(scatter, np.sqrt(np.maximum(misses**2 - (4 * scatter) ** 2, 0)))
    relative += _ROUNDING / np.sqrt(mass := size / gain) * np.array([2, 0.5])
    frequency = 2 * np.pi * (peak + offset) / length
    return Atom(frequency, mass, relative[1] / length, relative[0] * mass).on_circle()

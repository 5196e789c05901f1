"""How soon the density of the Lorenz attractor's z reaches 1%, against Welch's method."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import scipy.fft
import scipy.signal
from dask.system import CPU_COUNT

import koopx
from benchmarks.measure import Row, side_by_side
from koopx._arrays import Real

GOAL, ALPHAS, SEEDS = 0.01, (0.2, 0.05), 3
BOX = np.array([[-20.0, 20], [-25, 25], [0, 50]])
LORENZ = {
    "flow": {"velocity": ["10*(y - x)", "x*(28 - z) - y", "x*y - 8/3*z"]},
    "coordinates": ["x", "y", "z"],
    "domain": BOX.tolist(),
    "measure": "attractor",
    "max_frequency": 30,
}
#: The scripts' Runge-Kutta step, their steps for each sample, and their burn-in in samples.
STEP, STEPS, BURN_IN = 0.01, 10, 200
#: A Hann segment of this length times 1/α has the bump's noise bandwidth, 1.48 α.
SEGMENT = 6.36
#: Each rung of a ladder is this much larger than the last.
RUNG = 2**0.25
#: The references have this many times the samples that 1% takes.
LONGER = 64


@numba.njit(inline="always")
def _velocity(x: float, y: float, z: float) -> tuple[float, float, float]:
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


@numba.njit(cache=True, nogil=True, fastmath=True)
def _heights(starts: Real, samples: int) -> Real:
    heights, h = np.empty((len(starts), BURN_IN + samples)), STEP
    for k in range(len(starts)):
        x, y, z = starts[k]
        for sample in range(heights.shape[1]):
            heights[k, sample] = z
            for _ in range(STEPS):
                a = _velocity(x, y, z)
                b = _velocity(x + h / 2 * a[0], y + h / 2 * a[1], z + h / 2 * a[2])
                c = _velocity(x + h / 2 * b[0], y + h / 2 * b[1], z + h / 2 * b[2])
                d = _velocity(x + h * c[0], y + h * c[1], z + h * c[2])
                x += h / 6 * (a[0] + 2 * (b[0] + c[0]) + d[0])
                y += h / 6 * (a[1] + 2 * (b[1] + c[1]) + d[1])
                z += h / 6 * (a[2] + 2 * (b[2] + c[2]) + d[2])
    return heights[:, BURN_IN:]


def _welch(alpha: float, members: int, size: int, seed: int) -> Real:
    """The size is in units of 60/α, as koopx's orbits are."""
    starts = np.random.default_rng(seed).uniform(*BOX.T, (members, 3))
    samples = int(size * 60 / alpha / (STEP * STEPS) / members)
    length = scipy.fft.next_fast_len(int(SEGMENT / alpha / (STEP * STEPS)), real=True)
    with ThreadPoolExecutor(CPU_COUNT) as pool:
        parts = np.array_split(starts, min(members, CPU_COUNT))
        heights = list(pool.map(partial(_heights, samples=samples), parts))
        mean = np.mean([each.mean() for each in heights])
        welch = partial(scipy.signal.welch, nperseg=length, detrend=False)
        return np.mean([*pool.map(lambda z: welch(z - mean)[1].mean(axis=0), heights)], axis=0)


def _koopx(alpha: float, size: int, seed: int) -> Real:
    result = koopx.spectrum(observables="z", alpha=alpha, orbits=size, seed=seed, **LORENZ)
    return result.density.values[0, np.abs(result.frequency.values) > alpha]  # Not the mean.


def _soonest(
    method: Callable[[int, int], Real], reference: Real, sizes: Iterable[int]
) -> Callable[[], Real]:
    """Return the first rung whose median error over some seeds meets the goal."""
    for size in sizes:
        errors = [np.abs(method(size, seed) - reference).sum() for seed in range(SEEDS)]
        if np.median(errors) <= GOAL * reference.sum():
            break
    return partial(method, size, 0)


def rows() -> Iterator[Row]:
    sizes = [round(160 * RUNG**k) for k in range(16)]
    for alpha in ALPHAS:
        ours = partial(_koopx, alpha)
        limit = np.mean([_welch(alpha, 64, 320 * LONGER // 8, 10 + k) for k in range(8)], axis=0)
        own, ensemble, single = side_by_side(
            _soonest(ours, ours(320 * LONGER, 10), sizes),
            _soonest(partial(_welch, alpha, 16), limit, sizes),
            _soonest(partial(_welch, alpha, 1), limit, sizes),
            rounds=9,
        )
        yield Row(
            f"Lorenz to 1%, α = {alpha}",
            f"{own:.2f} s; ensemble {ensemble:.2f} s; one trajectory {single:.2f} s",
            f"{min(ensemble, single) / own:.1f}× as fast",
        )

"""Spectral measures from closed forms, from quadrature and from plain trajectories."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import fft, ifft, next_fast_len
from scipy.optimize import brentq
from scipy.special import roots_legendre
from scipy.stats import qmc

from tests.reference import bump

GROUPS = 8
# Lags beyond REACH/alpha would change a smoothed atom by 0.1%, and anything else by less.
REACH = 40


@dataclass
class Measure:
    """An observable's mean, and the rest's autocorrelation: a row for each independent estimate."""

    mean: complex
    lags: np.ndarray

    @property
    def variance(self):
        return self.lags[:, 0].real.mean()

    def densities(self, theta, alpha):
        lag = np.arange(self.lags.shape[1])
        distance, step = np.linspace(-alpha, alpha, 1001, retstep=True)
        window = np.cos(np.outer(lag, distance)) @ bump(distance, alpha) * step
        window[1:] *= 2  # For the negative lags.
        return ((self.lags * window) @ np.exp(-1j * np.outer(lag, theta))).real / (2 * np.pi)


def lag_count(system):
    return int(REACH / system.alpha)


def closed_form(autocorrelation, mean=0):
    return lambda system: Measure(mean, autocorrelation(np.arange(lag_count(system)))[None])


def from_lines(system, frequencies, masses, mean=0):
    # Lines beyond max_frequency fold back here, as they do in any flow that is strobed.
    times = system.time_step * np.arange(lag_count(system))
    return Measure(mean, (np.exp(1j * np.outer(times, frequencies)) @ np.ravel(masses))[None])


def action_angle(potential, bottom, top, observable, tori=200, nodes=256, harmonics=12):
    """For p²/2 + potential(q) < top, in a single well whose lowest point is q = bottom."""

    def reference(system):
        roots, weights = roots_legendre(tori)
        depth = top - potential(bottom)
        energy = top - depth * (1 - roots[:, None]) / 2
        left, right = (
            np.array([[brentq(lambda q, e=e: potential(q) - e, bottom, end)] for e in energy.flat])
            for end in system.box[0]
        )
        # With q as a cosine, the time spent near a turning point has no singularity.
        u = 2 * np.pi * (np.arange(nodes) + 0.5) / nodes
        q = (right + left) / 2 - (right - left) / 2 * np.cos(u)
        p = np.sign(np.sin(u)) * np.sqrt(2 * (energy - potential(q)))
        dt = (right - left) / 2 * np.sin(u) / p * (2 * np.pi / nodes)
        period = dt.sum(axis=1, keepdims=True)
        angle = 2 * np.pi * (dt.cumsum(axis=1) - dt / 2) / period

        share = weights * period[:, 0] / (weights @ period)  # Area is period times energy.
        values = observable(q, p)
        mean = share @ (values * dt / period).sum(axis=1)
        k = np.arange(-harmonics, harmonics + 1)
        waves = np.exp(-1j * angle[..., None] * k)
        series = np.einsum("en,enk->ek", (values - mean) * dt / period, waves)
        return from_lines(system, 2 * np.pi * k / period, share[:, None] * abs(series) ** 2, mean)

    return reference


def trajectories(step, observable, inside=None, points=2**14):
    """Follow those of some Sobol points in the box that are inside.

    `step` takes the coordinates and gives the next ones. It need not wrap them round the box.
    """

    def reference(system):
        generator = np.random.default_rng(system.seed)
        starts = [sobol(system.box, points // GROUPS, generator) for _ in range(GROUPS)]
        # The last row says which group a point is from, and stays with it as others are dropped.
        state = np.vstack([np.hstack(starts), np.arange(GROUPS).repeat(points // GROUPS)])
        if inside:
            state = state[:, inside(*state[:-1])]

        count = lag_count(system)
        values = np.array([observable(*x) for x in orbit(step, state[:-1], system, 3 * count // 2)])
        mean = values.mean()
        rows = [autocorrelation(values[:, state[-1] == g] - mean, count) for g in range(GROUPS)]
        return Measure(mean, np.array(rows))

    return reference


def sobol(box, count, generator):
    return qmc.scale(qmc.Sobol(len(box), seed=generator).random(count), *box.T).T


def orbit(step, x, system, length):
    low, width = system.box[:, :1], np.diff(system.box)
    periodic = np.broadcast_to(system.settings["boundary"], len(x)) == "periodic"
    for _ in range(length):
        yield x
        x = np.array(step(*x), dtype=float)
        laps = (x - low) / width
        x[periodic] -= (np.floor(laps) * width)[periodic]
        # A reference that leaks through a wall would judge koopx on a system that is not valid.
        assert np.mean(abs(laps[~periodic] - 0.5).max(axis=0, initial=0) > 0.501) < 1e-3


def autocorrelation(values, count):
    """Average over all the orbits, which are the columns, and along each."""
    length = len(values)
    power = abs(fft(values.T, next_fast_len(length + count))) ** 2
    return ifft(power.mean(axis=0))[:count] / (length - np.arange(count))


def runge_kutta(velocity, duration, steps):
    """The map over `duration` of velocity(t, *x), which checks its step on the first call."""
    checked = False

    def advance(x, steps):
        # Single precision is several times as fast, and its error is far below the method's.
        x, h = np.array(x, dtype=np.float32), np.float32(duration / steps)
        for t in h * np.arange(steps, dtype=np.float32):
            a = np.array(velocity(t, *x))
            b = np.array(velocity(t + h / 2, *(x + h / 2 * a)))
            c = np.array(velocity(t + h / 2, *(x + h / 2 * b)))
            d = np.array(velocity(t + h, *(x + h * c)))
            x = x + h / 6 * (a + 2 * (b + c) + d)
        return x

    def step(*x):
        nonlocal checked
        image = advance(x, steps)
        if not checked:  # The limit is a hundredth of a cell of the finest grid.
            change = abs(image - advance(x, 2 * steps)).mean(axis=1) / np.ptp(x, axis=1)
            assert change.max() < 5e-5, f"{steps} steps are too few: {change.max():.1e}"
            checked = True
        return image

    return step

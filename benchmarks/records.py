"""Recorded trajectories: atoms against nafflib, modes against PyDMD, a density against Welch."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.signal

import koopx
from benchmarks.measure import Row, seconds, side_by_side
from koopx._arrays import Complex, Real

TONES, SNAPSHOTS, POINTS = 10, 2000, 10**5


def _worst(found: Real, exact: Real) -> float:
    return float(np.abs(found[:, None] - exact).min(axis=0).max())


def _atoms(length: int, noise: float) -> Row:
    import nafflib

    rng = np.random.default_rng(0)
    frequencies = np.linspace(-2.9, 2.9, TONES) + rng.uniform(-0.2, 0.2, TONES)
    amplitudes = 0.6 ** rng.permutation(TONES) * np.exp(2j * np.pi * rng.random(TONES))
    signal = np.exp(1j * np.outer(np.arange(length), frequencies)) @ amplitudes
    signal += noise * rng.normal(size=2 * length).view(complex)
    ours = partial(koopx.spectrum, signal, atoms=True)
    theirs = partial(nafflib.harmonics, signal, num_harmonics=TONES)
    own, other = side_by_side(ours, theirs)
    errors = [
        _worst(f, frequencies) for f in (ours().atom_frequency.values[0], 2 * np.pi * theirs()[1])
    ]
    return Row(
        f"{TONES} atoms in {length:,} samples, noise {noise:g}",
        f"{1e3 * own:.0f} ms, error {errors[0]:.0e}; nafflib {1e3 * other:.0f} ms, {errors[1]:.0e}",
        f"{other / own:.1f}× as fast",
    )


def _modes(noise: float) -> Row:
    from pydmd import DMD

    rng, x = np.random.default_rng(0), np.linspace(0, 1, POINTS)
    frequencies = np.array([0.21, 0.42, 0.63, 0.9876])
    modes = np.array([0.4**k * np.exp(9j * (k + 1) * x) * np.sin(np.pi * x) for k in range(4)])
    field = 2 * (np.exp(1j * np.outer(np.arange(SNAPSHOTS), frequencies)) @ modes).real
    field += noise * rng.standard_normal(field.shape) if noise else 0

    def error(found: Real, shapes: Complex) -> float:
        nearest = np.abs(found[:, None] - frequencies).argmin(axis=0)
        return float(
            np.max(np.linalg.norm(shapes[nearest] - modes, axis=1) / np.linalg.norm(modes, axis=1))
        )

    result = koopx.spectrum(field, atoms=True).squeeze("observable")
    [own] = side_by_side(partial(koopx.spectrum, field, atoms=True), rounds=2)
    dmd = DMD(svd_rank=2 * frequencies.size, exact=True)
    other = seconds(lambda: dmd.fit(field.T))
    errors = (
        error(result.atom_frequency.values, result.mode.values),
        error(np.angle(dmd.eigs), (dmd.modes * dmd.amplitudes).T),
    )
    return Row(
        f"modes of {SNAPSHOTS:,} × {POINTS:,} values, noise {noise:g}",
        f"{own:.1f} s, error {errors[0]:.0e}; PyDMD {other:.0f} s, {errors[1]:.0e}",
        f"{other / own:.0f}× as fast",
    )


def _density() -> Row:
    signal = scipy.signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=10**7))
    own, other = side_by_side(
        partial(koopx.spectrum, signal), partial(scipy.signal.welch, signal, nperseg=4096)
    )
    return Row(
        "a density of 10^7 samples",
        f"{own:.2f} s; Welch {other:.2f} s",
        f"{own / other:.1f}× the time",
    )


def rows() -> Iterator[Row]:
    yield _density()
    for length, noise in ((2000, 0), (100_000, 0), (1_000_000, 0), (1_000_000, 0.01)):
        yield _atoms(length, noise)
    for noise in (0, 0.01):
        yield _modes(noise)

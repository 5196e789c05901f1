"""The estimate of a projection's error against the true error."""

from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

import koopx
from benchmarks.measure import Row
from koopx._arrays import Complex, Real

SIZES = (100, 128, 150, 200, 256, 300, 377, 500, 512, 700)
#: The truth is a sum along exact orbits of this many steps each way, from this many cells.
STEPS, CELLS = 2**15, 2000
BANDS = {
    "invariant": {"center": 0, "half_width": 0.02},
    "narrow": {"center": 2 * np.pi / 3, "half_width": 0.02},
    "wide": {"center": 1, "half_width": 0.5},
}


@numba.njit(parallel=True)
def _filtered(x: Real, y: Real, kick: float, kicked_twice: bool, weights: Complex) -> Complex:
    """Weigh e^{2πix} along orbits of the standard map, or of the sine flow's period map."""
    total = np.zeros((len(weights), x.size), np.complex128)
    for k in numba.prange(x.size):
        q, p, past_q, past_p = x[k], y[k], x[k], y[k]
        for lag in range(weights.shape[1]):
            ahead, behind = np.exp(2j * np.pi * q), np.exp(2j * np.pi * past_q)
            for band in range(len(weights)):
                total[band, k] += weights[band, lag] * ahead + np.conj(weights[band, lag]) * behind
            p = (p + kick * ahead.imag) % 1
            q = (q + (kick * np.sin(2 * np.pi * p) if kicked_twice else p)) % 1
            past_q = (past_q - (kick * np.sin(2 * np.pi * past_p) if kicked_twice else past_p)) % 1
            past_p = (past_p - kick * np.sin(2 * np.pi * past_q)) % 1
    return total


def _weights() -> Complex:
    lags = np.arange(STEPS)
    taper = np.cos(np.pi / 2 * lags / STEPS) ** 2 * np.where(lags, 1, 0.5)
    return np.array(
        [
            taper * width / np.pi * np.sinc(width * lags / np.pi) * np.exp(-1j * centre * lags)
            for centre, width in (band.values() for band in BANDS.values())
        ]
    )


def _ratios(system: dict[str, Any], truth: Callable[[Real, Real], Complex], n: int) -> Real:
    result = koopx.spectrum(
        observables="exp(2j*pi*x1)", n=n, projections=BANDS, error_estimate=True, **system
    )
    i, j = np.random.default_rng(n).integers(n, size=(2, CELLS))
    exact = truth((i + 0.5) / n, (j + 0.5) / n)
    errors = np.linalg.norm(result.projection.values[0][:, i, j] - exact, axis=1)
    return result.projection_error.values[0] * np.linalg.norm(exact, axis=1) / errors


def rows() -> Iterator[Row]:
    halves = ["(mod(t, 1) >= 1/2)*2*K*sin(2*pi*x2)", "(mod(t, 1) < 1/2)*2*K*sin(2*pi*x1)"]
    formula = ["x1 + x2 + K*sin(2*pi*x1)", "x2 + K*sin(2*pi*x1)"]
    cases = [
        *((f"standard, K = {kick}", {"map": "standard"}, kick) for kick in (0.05, 0.15, 0.35)),
        ("the same as a formula, K = 0.05", {"map": {"formula": formula}}, 0.05),
        *(
            (f"sine flow, K = {k}", {"flow": {"velocity": halves}, "period": 1}, k)
            for k in (0.15, 0.3)
        ),
    ]
    for name, system, kick in cases:
        ratios = np.array(
            [
                _ratios(
                    system | {"parameters": {"K": kick}},
                    lambda x, y: _filtered(x, y, kick, "flow" in system, _weights()),  # noqa: B023
                    n,
                )
                for n in SIZES
            ]
        )
        spread = (
            f"least {ratios.min():.2f}, median {np.median(ratios):.2f}, largest {ratios.max():.1f}"
        )
        within = np.mean(np.abs(np.log2(ratios)) < 1)
        yield Row(f"{name}, {ratios.size} projections", spread, f"{within:.0%} within 2×")

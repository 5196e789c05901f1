"""The error estimates against true errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import koopx
from benchmarks import references
from benchmarks.measure import CHIRIKOV, Row
from koopx._arrays import Real
from koopx._spectra.measure import relative_l1
from tests import reference as exact

ROUND = (*range(200, 2600, 100), 250, 256, 512, 1024, 2048)
#: The cat map's periods are shortest on Fibonacci numbers.
RESONANT = (233, 377, 610, 691, 987, 1597)
SIZES = sorted({*np.geomspace(200, 2500, 30).round().astype(int).tolist(), *ROUND, *RESONANT})
SEEDS = 40
#: An estimate under this may be any multiple of the true error.
NEGLIGIBLE = 0.005


def cases() -> Iterator[tuple[str, dict[str, Any], Real]]:
    theta = np.linspace(-np.pi, np.pi, 4000, endpoint=False)
    cat = {"map": "cat", "observables": exact.CAT_THREE_MODES}
    yield "cat", cat, exact.exact_density(theta, exact.CAT_THREE_MODES_LAGS)
    anzai = {"map": "anzai", "observables": exact.ANZAI, "parameters": {"gamma": 1 / 3}}
    yield "Anzai", anzai, exact.exact_density(theta, exact.ANZAI_LAGS, exact.ANZAI_ATOMS)
    for kick in (0.05, 0.15, 0.35):
        given = {"map": "standard", "observables": CHIRIKOV, "parameters": {"K": kick}}
        yield f"standard, K = {kick}", given, references.reference(kick)


def rows() -> Iterator[Row]:
    for name, given, truth in cases():
        results = [koopx.spectrum(**given, n=n, error_estimate=True) for n in SIZES]
        estimates = np.array([result.density_error.item() for result in results])
        ratios = estimates / [relative_l1(result.density.values[0], truth) for result in results]
        largest = ratios[estimates >= NEGLIGIBLE].max()
        within = ((ratios > 1 / 3) & (ratios < 3)).mean()
        spread = f"least {ratios.min():.2f}, median {np.median(ratios):.2f}, largest {largest:.1f}"
        yield Row(f"{name}, {len(SIZES)} grids", spread, f"{within:.0%} within 3×")
    flows = [
        ("pendulum", {**exact.PENDULUM, "observables": "p", "alpha": 0.05}, exact.pendulum_density),
        (
            "channel",
            {**exact.CHANNEL, "observables": "exp(2j*pi*x1)", "alpha": 0.1},
            exact.channel_density,
        ),
    ]
    for name, given, truth in [*cases(), *flows]:
        runs = [references.by_orbits(given, 2048, seed) for seed in range(3, 3 + SEEDS)]
        density = truth(runs[0][2].values, given["alpha"]) if callable(truth) else truth
        ratios = np.array([estimate / relative_l1(found, density) for found, estimate, _ in runs])
        within = ((ratios > 1 / 2) & (ratios < 2)).mean()
        spread = (
            f"least {ratios.min():.2f}, median {np.median(ratios):.2f}, largest {ratios.max():.1f}"
        )
        yield Row(f"{name}, 2,048 orbits, {SEEDS} seeds", spread, f"{within:.0%} within 2×")

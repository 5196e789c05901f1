"""How soon each method reaches a given error on the Chirikov observable."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

import koopx
from benchmarks import ensemble, references
from benchmarks.measure import CHIRIKOV, Row, seconds, side_by_side
from koopx._arrays import Real
from koopx._estimators.orbits.lengths import choose_tiers, mean_length
from koopx._spectra.settings import DEFAULT_ALPHA

KICKS = (0.05, 0.15, 0.35)
ERRORS = (0.025, 0.01)
#: Each rung of every ladder costs √2 times as much as the last.
SIZES = [round(250 * 2 ** (k / 4)) for k in range(23)]
COUNTS = [32 * round(2 ** (k / 2)) for k in range(1, 30)]
STEPS = (512, 1024, 2048, 4096, 8192)
#: A ladder ends when a rung takes this many times as long as the winner needs for the last error.
PATIENCE = 4

Attempt = Callable[[], Real]


def _density(kick: float, **size: Any) -> Real:
    return koopx.spectrum("standard", CHIRIKOV, parameters={"K": kick}, **size).density.values


def _soonest(attempts: Iterable[Attempt], kick: float, limit: float) -> list[float]:
    """Return the time of the first rung within each error, or infinity."""
    times = [np.inf] * len(ERRORS)
    for attempt in attempts:
        densities: list[Real] = []
        time = seconds(lambda: densities.append(attempt()))  # noqa: B023
        error = references.error(densities[0], kick)
        for place, goal in enumerate(ERRORS):
            if error <= goal and times[place] == np.inf:
                times[place] = side_by_side(attempt, rounds=3)[0] if time < 1 else time
        if times[-1] < np.inf or time > limit:
            break
    return times


def _step_cost() -> Row:
    """Both take 67 million steps, beside which their fixed costs vanish."""
    orbits, length = 2**17, mean_length(choose_tiers(DEFAULT_ALPHA, 2))
    ours, theirs = side_by_side(
        partial(_density, 0.15, method="orbits", orbits=orbits),
        partial(ensemble.estimate, 0.15, 2**15, 2048),
    )
    ours, theirs = 1e9 * ours / orbits / length, 1e9 * theirs / 2**15 / 2048
    return Row(
        "one step of an orbit",
        f"{ours:.1f} ns; ensemble {theirs:.1f} ns",
        f"{theirs / ours:.1f}× as fast",
    )


def rows() -> Iterator[Row]:
    yield _step_cost()
    for kick in KICKS:
        _density(kick, n=SIZES[0])
        grid = _soonest((partial(_density, kick, n=n) for n in SIZES), kick, np.inf)
        by_orbits = partial(_density, kick, method="orbits")
        orbits = _soonest(
            (partial(by_orbits, orbits=count) for count in COUNTS), kick, PATIENCE * grid[-1]
        )
        best = np.minimum(grid, orbits)
        limit = PATIENCE * best[-1]
        ladders = [
            [partial(ensemble.estimate, kick, count, steps) for count in COUNTS] for steps in STEPS
        ]
        rival = np.min([_soonest(ladder, kick, limit) for ladder in ladders], axis=0)
        for place, goal in enumerate(ERRORS):
            times = {"grid": grid[place], "orbits": orbits[place], "ensemble": rival[place]}
            measured = "; ".join(
                f"{name} {f'{t:.2f} s' if t < np.inf else 'not reached'}"
                for name, t in times.items()
            )
            ratio = (limit if rival[place] == np.inf else rival[place]) / best[place]
            yield Row(
                f"time to {goal:.1%}, K = {kick}",
                measured,
                f"{'over ' * bool(rival[place] == np.inf)}{ratio:.1f}× as soon",
            )
        yield Row(f"the reference, K = {kick}", "", f"noise under {references.noise(kick):.2%}")

"""How soon each method reaches a given error on the Chirikov observable."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import koopx
from benchmarks import ensemble
from benchmarks.measure import CHIRIKOV, Row, seconds

KICKS = (0.05, 0.15, 0.35)
ERRORS = (0.1, 0.05, 0.025)
SIZES = [round(250 * 2 ** (k / 4)) for k in range(21)]
STEPS = (512, 1024, 2048, 4096, 8192)
MOST_SAMPLES = 2**28


def _density(kick: float, n: int) -> ensemble.Real:
    return koopx.spectrum("standard", CHIRIKOV, n, parameters={"K": kick}).density.values


def _ladder(
    attempts: Iterable[Callable[[], ensemble.Real]], kick: float
) -> Iterator[tuple[float, float]]:
    """Yield errors and times of ever larger attempts, until the least error is reached."""
    for attempt in attempts:
        densities: list[ensemble.Real] = []
        time = seconds(lambda: densities.append(attempt()))  # noqa: B023
        error = ensemble.error(densities[0], kick)
        yield error, min(time, seconds(attempt)) if time < 1 else time
        if error <= min(ERRORS):
            return


def rows() -> Iterator[Row]:
    for kick in KICKS:
        ours = list(_ladder((partial(_density, kick, n) for n in SIZES), kick))
        theirs = []
        for steps in STEPS:
            counts = [2**k for k in range(5, 20) if 2**k * steps <= MOST_SAMPLES]
            theirs += _ladder((partial(ensemble.estimate, kick, c, steps) for c in counts), kick)
        noise = ensemble.error(ensemble.reference(kick, seed=2), kick)
        for goal in ERRORS:
            soonest = [
                min((t for e, t in found if e <= goal), default=None) for found in (ours, theirs)
            ]
            first, second = (f"{time:.2f} s" if time else "not reached" for time in soonest)
            ratio = f"{soonest[1] / soonest[0]:.1f}× as soon" if soonest[0] and soonest[1] else ""
            yield Row(
                f"time to {goal:.1%} error, K = {kick}", f"{first}; ensemble {second}", ratio, "≥ 3"
            )
        yield Row(f"noise of the reference, K = {kick}", "between two seeds", f"{noise:.1%}")

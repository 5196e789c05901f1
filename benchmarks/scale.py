"""Time and memory for each cell as grids grow."""

from collections.abc import Iterator
from functools import partial

import koopx
from benchmarks.measure import CHIRIKOV, Row, run_experiment, side_by_side

SMALL, LARGE = 2000, 12_000
PRIME = 200_000_033
ROTATION = {"map": "translation", "parameters": {"omega1": "(sqrt(5) - 1)/2"}}


def rows() -> Iterator[Row]:
    density = partial(koopx.spectrum, "standard", CHIRIKOV, parameters={"K": 0.15})
    times = side_by_side(partial(density, SMALL), partial(density, LARGE), rounds=3)
    small, large = (1e9 * time / n**2 for time, n in zip(times, (SMALL, LARGE), strict=True))
    measured = f"{large:.0f} ns at ñ = {LARGE:,}; {small:.0f} ns at {SMALL:,}"
    yield Row("time for each cell", measured, f"{large / small:.2f}×")

    circle = ROTATION | {"n": PRIME, "observables": {"g": "exp(2j*pi*x1) + x1"}}
    for name, cells, settings in [
        (f"memory, ñ = {LARGE:,}", LARGE**2, {"n": LARGE}),
        (f"memory, one cycle of {PRIME:,} cells", PRIME, circle),
    ]:
        usage, budget = run_experiment(**settings), 24 * cells + 1e9
        measured = f"{usage.memory / 1e9:.2f} GB, in {usage.seconds:.0f} s"
        yield Row(name, measured, f"{usage.memory / budget:.2f} of the budget")

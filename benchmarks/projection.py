"""One projection against a picture of harmonic averages.

314 steps resolve about as much as a half-width of 0.02, but through a sinc window, not a box.
"""

from collections.abc import Iterator

import koopman_dmd

import koopx
from benchmarks.measure import Row, side_by_side

N, KICK = 1000, 0.12


def project() -> None:
    cycles = koopx.decompose(koopx.discretize("standard", N, parameters={"K": KICK}))
    samples = koopx.sample("sin(pi*x1)", cycles)
    koopx.project(cycles, samples, {"period2": {"center": "pi", "half_width": 0.02}})


def average() -> None:
    box = (0.0, 1.0)
    koopman_dmd.mesochronic_compute("standard", box, box, N, "sin_pi", 0.5, 314, {"epsilon": KICK})


def rows() -> Iterator[Row]:
    ours, theirs = side_by_side(project, average)
    measured = f"{ours * 1e3:.0f} ms; koopman-dmd {theirs:.1f} s"
    yield Row(f"projection, ñ = {N}", measured, f"{theirs / ours:.0f}× as fast")

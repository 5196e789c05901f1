"""From map to density without files, against the plain script and against the floor."""

from collections.abc import Iterator

import numpy as np
import scipy.fft

import koopx
from benchmarks import baseline
from benchmarks.measure import CHIRIKOV, Row, side_by_side

N, KICK = 4000, 0.15


def rows() -> Iterator[Row]:
    values, shuffled = baseline.observable(N), np.random.default_rng(0).permutation(N * N)

    def floor() -> None:
        gathered = values.take(shuffled)
        scipy.fft.fft(gathered[: N * N // 2048 * 2048].reshape(-1, 2048), overwrite_x=True)

    def density(**options: bool) -> None:
        koopx.spectrum("standard", CHIRIKOV, N, parameters={"K": KICK}, points=2000, **options)

    ours, theirs, least, estimated = side_by_side(
        density,
        lambda: baseline.spectrum(baseline.standard_map(N, KICK), baseline.observable(N), ()),
        floor,
        lambda: density(error_estimate=True),
    )
    name = f"density in memory, ñ = {N}"
    yield Row(name, f"{ours:.2f} s; plain script {theirs:.2f} s", f"{theirs / ours:.1f}× as fast")
    yield Row("the same, to the floor", f"floor {least:.2f} s", f"{ours / least:.1f}× the floor")
    yield Row(
        "the same, with `error_estimate`", f"{estimated:.2f} s", f"{estimated / ours:.1f}× the time"
    )

"""The first call in a new process, against the imports that no such tool can do without."""

import compileall
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from unittest.mock import patch

import koopx
from benchmarks.measure import Row, command, scratch, side_by_side
from tests.reference import GYRE, GYRE_OBSERVABLE

CALL = {**GYRE, "observables": GYRE_OBSERVABLE, "n": 500, "error_estimate": True}
SCRIPTS = ("import numba, scipy.fft, xarray", f"import koopx; koopx.spectrum(**{CALL!r})")
ROUNDS = 5


def rows() -> Iterator[Row]:
    compileall.compile_dir(Path(koopx.__file__).parent, quiet=1)  # As pip does.
    [again] = side_by_side(lambda: koopx.spectrum(**CALL), rounds=3)
    with scratch() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder)):
        times = [
            [command([sys.executable, "-c", script], folder).seconds for script in SCRIPTS]
            for _ in range(1 + ROUNDS)
        ]
    imports, first = map(median, zip(*times[1:], strict=True))
    floor, cold = imports + again, times[0][1]
    measured = f"{first:.1f} s; floor {imports:.1f} s + {again:.1f} s"
    yield Row("a flow's density in a new process", measured, f"{first / floor:.2f}× the floor")
    yield Row("the same, empty Numba cache", f"{cold:.0f} s", f"{cold / floor:.1f}× the floor")

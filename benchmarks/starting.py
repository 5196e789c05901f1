"""The first call in a new process, against the imports that no such tool can do without."""

import compileall
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from unittest.mock import patch

import koopx
from benchmarks.measure import Row, command, scratch, seconds
from tests.reference import GYRE, GYRE_OBSERVABLE

CALL = {**GYRE, "observables": GYRE_OBSERVABLE, "n": 500, "error_estimate": True}
IMPORTS = "import numba, scipy.fft, xarray"
#: On first use, Numba loads its registries and xarray imports dask.array.
FIRST_USE = f"{IMPORTS}; numba.njit(lambda: 0)(); xarray.DataArray([0])"
SPECTRUM = f"import koopx; koopx.spectrum(**{CALL!r})"
ROUNDS = 5


def _round() -> list[float]:
    with scratch() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder)):
        scripts = SPECTRUM, SPECTRUM, IMPORTS, FIRST_USE
        times = [command([sys.executable, "-c", script], folder).seconds for script in scripts]
    return [*times, seconds(lambda: koopx.spectrum(**CALL))]


def rows() -> Iterator[Row]:
    compileall.compile_dir(Path(koopx.__file__).parent, quiet=1)  # As pip does.
    koopx.spectrum(**CALL)
    rounds = [_round() for _ in range(ROUNDS)]
    cold, first, imports, used, again = map(median, zip(*rounds, strict=True))
    floor = imports + again
    measured = f"{first:.1f} s; floor {imports:.1f} s + {again:.1f} s"
    yield Row("a flow's density in a new process", measured, f"{first / floor:.2f}× the floor")
    yield Row("the same, empty Numba cache", f"{cold:.0f} s", f"{cold / floor:.1f}× the floor")
    yield Row(
        "the libraries' share of a new process",
        f"{used:.1f} s + {again:.1f} s",
        f"{(used + again) / floor:.2f}× the floor",
    )

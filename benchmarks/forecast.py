"""The forecast of memory against the real peak."""

import os
import re
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import yaml
from dask.utils import parse_bytes

from benchmarks.measure import CHIRIKOV, PYTHON, Row, command, scratch
from tests import reference as ref
from tests.gridded.gyre import gyre

MAP = {"map": "standard", "parameters": {"K": 0.15}, "observables": {"g": CHIRIKOV}}
FORMULA = {**ref.GYRE, "observables": {"g": ref.GYRE_OBSERVABLE}}


def _file(name: str, n: int = 200, **variables: Any) -> dict[str, Any]:
    return FORMULA | {"flow": {"file": name, **variables}, "n": n}


CASES = {
    "a map, ñ = 2000": MAP | {"n": 2000},
    "the same with figures": MAP | {"n": 2000, "figures": True},
    "a flow's formula, ñ = 300": FORMULA | {"n": 300},
    "a flow's formula, ñ = 1500, with its error": FORMULA | {"n": 1500, "error_estimate": True},
    "a velocity file of 84 MB": _file("run.nc", velocity=["u", "v"]),
    "one period of four in a file of 330 MB": _file("long.nc", streamfunction="psi"),
    "a table of 25 MB": _file("run.csv", velocity=["u", "v"]),
    "orbits of a map": MAP | {"method": "orbits", "orbits": 2**16},
    "orbits of a flow": FORMULA | {"method": "orbits", "orbits": 4096},
    "long orbits": MAP | {"method": "orbits", "orbits": 8192, "density": {"alpha": 2e-4}},
}
UNCOMPILED = ("a map, ñ = 2000", "a flow's formula, ñ = 300", "orbits of a map")


def _write(name: str, folder: Path) -> None:
    times, nodes, variables = {
        "run.nc": (np.arange(40) / 4, 257, ["u", "v"]),
        "long.nc": (np.arange(320) / 8, 257, ["psi"]),
        "run.csv": (np.arange(20) / 2, 101, ["u", "v"]),
    }[name]
    data = gyre(times, np.linspace(0, 2, 2 * nodes - 1), np.linspace(0, 1, nodes))[variables]
    (data.to_dataframe().to_csv if name.endswith(".csv") else data.to_netcdf)(folder / name)


def _compare(name: str, is_compiled: bool) -> Row:
    experiment = {"name": "benchmark", "figures": False} | CASES[name]
    with scratch() as folder:
        (folder / "config.yaml").write_text(yaml.safe_dump({"experiments": [experiment]}))
        if file := experiment.get("flow", {}).get("file"):
            _write(file, folder)

        def koopx(verb: str, *words: str) -> Any:
            # Each command gets an empty cache of its own.
            cache = {"NUMBA_CACHE_DIR": str(folder / verb)}
            with nullcontext() if is_compiled else patch.dict(os.environ, cache):
                return command([*PYTHON, "koopx", verb, "config.yaml", "-c2", *words], folder)

        if is_compiled:
            koopx("run", "--config", "results=first")
        koopx("check")
        [text] = re.findall(r"Peak memory: ([\d.]+ \w+)", (folder / "output.log").read_text())
        expected, used = parse_bytes(text), koopx("run").memory
    label = name if is_compiled else f"{name}, empty Numba cache"
    measured = f"{expected / 1e6:.0f} MB; used {used / 1e6:.0f} MB"
    return Row(label, measured, f"{expected / used - 1:+.0%}")


def rows() -> Iterator[Row]:
    yield from (_compare(name, is_compiled=True) for name in CASES)
    yield from (_compare(name, is_compiled=False) for name in UNCOMPILED)

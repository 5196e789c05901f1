"""What keeps the first call short, and what it says meanwhile."""

import gc
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from numba import TypingError
from scipy.integrate import DOP853
from scipy.stats import qmc

from koopx._dynamics import tableau
from koopx._machine import compiling, progress
from koopx._machine.jit import kernel
from koopx._space.domain import MAX_DIMENSION
from koopx._space.sobol import BITS, sobol_points
from tests.reference import GYRE


@pytest.mark.parametrize(("first", "count"), [(0, 1), (0, 64), (1, 2), (1001, 3095)])
def test_sobol_points_are_those_of_scipy(first, count):
    axes = MAX_DIMENSION + 1
    exact = qmc.Sobol(axes, bits=BITS, seed=np.random.default_rng(3)).random(4096).T
    found = sobol_points(axes, first, count, np.random.default_rng(3))
    np.testing.assert_array_equal(found, exact[:, first : first + count])


def test_the_tableau_is_that_of_scipy():
    own = [tableau.NODES, tableau.WEIGHTS, tableau.FIFTH_ORDER_ERROR, tableau.THIRD_ORDER_ERROR]
    exact = [DOP853.C, DOP853.B, DOP853.E5, DOP853.E3, *DOP853.A]
    assert [*map(list, (*own, *tableau.STAGES))] == [np.trim_zeros(x, "b").tolist() for x in exact]


def test_a_flow_loads_no_library_that_it_does_not_need():
    call = f"koopx.spectrum(**{GYRE!r}, observables='x', n=30, alpha=1, error_estimate=True)"
    script = f"import sys, koopx; {call}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"scipy.stats", "scipy.integrate", "scipy.interpolate", "zarr", "h5py"}.isdisjoint(
        loaded
    )


def test_compiling_is_shown_and_is_not_counted(monkeypatch):
    monkeypatch.setattr(compiling, "_seconds", 0.0)
    monkeypatch.setattr("time.monotonic", lambda: now)
    now = 0
    state = progress.Progress("work", 2)
    compiling.begin()
    now = 60
    assert progress._words(state) == "after 60 s, compiling (first run only), work"
    compiling.end()
    now = 65
    state.advance()
    assert progress._words(state) == "after 65 s, 5 s left, work"


def test_numba_reports_its_compilations(monkeypatch):
    seen = []
    monkeypatch.setattr(compiling, "begin", lambda: seen.append("begin"))
    monkeypatch.setattr(compiling, "end", lambda: seen.append("end"))
    assert kernel(eval("lambda: 1"))() == 1  # With no file, it cannot come from a cache.
    assert seen == ["begin", "end"]


@pytest.mark.parametrize("switch", [gc.disable, gc.enable])
@pytest.mark.parametrize("source", ["lambda: min(1, 2)", "lambda: object()"])
def test_compiling_leaves_the_garbage_collector_as_it_was(switch, source):
    switch()
    with suppress(TypingError):
        kernel(eval(source))()
    is_enabled = gc.isenabled()
    gc.enable()
    assert is_enabled == (switch is gc.enable)


AFTER_COMPILING = """
import sys
from koopx._cli import main
assert main(["compile"]) == 0
for module in list(sys.modules.values()):
    if module.__name__.startswith("koopx"):
        for name, each in vars(module).items():
            if hasattr(each, "py_func") and each.signatures:
                print(name)
"""


@pytest.mark.slow
def test_one_command_reaches_the_kernels_of_each_kind_of_problem():
    reached = subprocess.check_output([sys.executable, "-c", AFTER_COMPILING], text=True).split()
    of_grids = {"affine", "walk_pieces", "bid", "price_paths", "spread", "decimate", "interpolate"}
    assert of_grids | {"run", "follow", "follow_adaptively", "cross_interval"} <= {*reached}

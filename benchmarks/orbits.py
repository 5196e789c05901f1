"""The cost of exact orbits: against heyoka, from a velocity file, and on a cluster."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np
from dask.system import CPU_COUNT
from distributed import Client

import koopx
from benchmarks.measure import CHIRIKOV, Row, scratch, side_by_side
from koopx._arrays import Real
from koopx._dynamics.integration import SharedSteps
from koopx._dynamics.time_mesh import TimeMesh
from koopx._estimators.orbits.motion import Motion
from koopx._estimators.orbits.observers import Observers
from koopx._estimators.orbits.swarm import Swarm
from koopx._expressions.compiled.program import Program, compile_program
from koopx._expressions.expression import Expression
from koopx._space.domain import Domain
from tests.gridded import gyre
from tests.reference import GYRE, GYRE_OBSERVABLE

ORBITS, SAMPLES, STEP, ENERGY, GOAL = 2048, 800, np.pi / 3, 1 / 8, 1e-8


def _energy(x: Real, y: Real, px: Real | float, py: Real) -> Real:
    return (px**2 + py**2 + x**2 + y**2) / 2 + x**2 * y - y**3 / 3


def _program(*formulas: str) -> Program:
    program = compile_program([*map(Expression.parse, formulas)], ["x", "y", "px", "py"], {})
    assert program is not None
    return program


def _against_heyoka() -> Row:
    """Both run on one core, and keep every sample."""
    import heyoka

    x, y, py = np.random.default_rng(0).uniform(-0.25, 0.25, (3, ORBITS))
    starts = np.array([x, y, np.sqrt(2 * (ENERGY - _energy(x, y, 0, py))), py])
    velocity = _program("px", "py", "-x - 2*x*y", "-y - x^2 + y^2")
    observers = Observers.fitted([_program("x + 1j*y"), _program("px + 1j*py")], starts)

    def ours(steps: int) -> Real:
        integrator = SharedSteps(velocity, TimeMesh.even(0, STEP), steps)
        motion = Motion.of_flow(Domain.of([(-2, 2)] * 4, 4), integrator)
        swarm = Swarm.at(motion, starts, np.random.default_rng(0))
        swarm.samples(observers, SAMPLES)
        return swarm.points

    names = a, b, pa, pb = heyoka.make_vars("x", "y", "px", "py")
    equations = list(zip(names, [pa, pb, -a - 2 * a * b, -b - a * a + b * b], strict=True))
    width = heyoka.recommended_simd_size()
    taylor = heyoka.taylor_adaptive_batch(equations, starts[:, :width].copy(), tol=GOAL)
    times = np.repeat(STEP * np.arange(SAMPLES + 1)[:, None], width, axis=1)

    def theirs() -> Real:
        ends = starts.copy()
        for first in range(0, ORBITS, width):
            taylor.set_time(0.0)
            taylor.state[:] = starts[:, first : first + width]
            ends[:, first : first + width] = taylor.propagate_grid(times)[-1][-1]
        return ends

    def drift(ends: Real) -> float:
        return float(np.abs(_energy(*ends) / ENERGY - 1).mean())

    steps = next(steps for steps in count(1) if drift(ours(steps)) <= GOAL)
    own, other = (1e9 * t / ORBITS / SAMPLES for t in side_by_side(partial(ours, steps), theirs))
    errors = drift(ours(steps)), drift(theirs())
    return Row(
        "Hénon–Heiles, per sample",
        f"{own:.0f} ns, error {errors[0]:.0e}; heyoka {other:.0f} ns, {errors[1]:.0e}",
        f"{other / own:.1f}× as fast",
    )


def _from_files() -> Iterator[Row]:
    follow = partial(koopx.spectrum, observables=GYRE_OBSERVABLE, method="orbits", orbits=2048)
    with scratch() as folder:
        gyre.gyre(x=np.linspace(0, 2, 129), y=np.linspace(0, 1, 65)).to_netcdf(folder / "gyre.nc")
        files = [{"flow": {"file": folder / "gyre.nc", **form}} for form in (gyre.PSI, gyre.UV)]
        calls = [partial(follow, **GYRE | each) for each in ({}, *files)]
        formula, *others = side_by_side(*calls, rounds=3)
    for name, own in zip(("stream function", "velocity"), others, strict=True):
        measured = f"{own:.1f} s; formula {formula:.1f} s"
        yield Row(
            f"orbits of the gyre, {name} from a file", measured, f"{own / formula:.1f}× the time"
        )


def _on_cluster() -> Row:
    follow = partial(
        koopx.spectrum, "standard", CHIRIKOV, parameters={"K": 0.15}, method="orbits", orbits=10**6
    )
    with Client(n_workers=CPU_COUNT, threads_per_worker=1, dashboard_address=None) as client:
        follow(scheduler=client, orbits=2**15)  # Each worker imports koopx.
        threads, cluster = side_by_side(follow, partial(follow, scheduler=client), rounds=1)
    measured = f"{cluster:.1f} s; threads {threads:.1f} s"
    return Row(
        "a million orbits on a local cluster", measured, f"{cluster / threads:.2f}× the time"
    )


def rows() -> Iterator[Row]:
    yield _against_heyoka()
    yield from _from_files()
    yield _on_cluster()

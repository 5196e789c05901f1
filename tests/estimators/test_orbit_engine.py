"""Orbits on bare arrays, against closed forms."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import jv

from koopx._dynamics.integration import SharedSteps
from koopx._dynamics.steps import Linear, parse_step
from koopx._dynamics.time_mesh import TimeMesh
from koopx._errors import KoopxError
from koopx._estimators.orbits.correlations import LagMeasure
from koopx._estimators.orbits.ensemble import Ensemble
from koopx._estimators.orbits.measures import TrappedSet, Volume
from koopx._estimators.orbits.motion import Motion, compile_steps
from koopx._estimators.orbits.power import PowerSum
from koopx._estimators.orbits.projection import project
from koopx._expressions.compiled.program import compile_program
from koopx._expressions.expression import Expression, axis_names
from koopx._space.domain import Domain
from koopx._spectra.bands import Band
from koopx._spectra.kernels import bump, kernel_of
from koopx._spectra.measure import atom_at_zero

ALPHA, POINTS = 0.1, 1000
THETA = np.linspace(-np.pi, np.pi, POINTS, endpoint=False)
CAT = ["x2 += x1", "x1 += x2"]
STANDARD = ["x2 += 0.2*sin(2*pi*x1)", "x1 += x2"]


def box(dimension=2, low=0.0, width=1.0, walls=False):
    lows, widths, walls = (np.broadcast_to(item, dimension) for item in (low, width, walls))
    bounds = tuple(zip(lows, lows + widths, strict=True))
    return Domain(bounds, tuple(np.where(walls, "wall", "periodic")))


def compiled(*texts, dimension=2):
    return compile_program([Expression.parse(t) for t in texts], [*axis_names(dimension), "t"], {})


def stepped(texts, space=None, backward=False):
    space, steps = space or box(), [step for text in texts for step in parse_step(text)]
    steps = [step.inverted() for step in reversed(steps)] if backward else steps
    return Motion.of_assignments(space, compile_steps(steps, {}, space.width))


def wave(a, b):
    return f"exp(2j*pi*({a}*x1 + {b}*x2))"


def measure(motion, observables, orbits=1000, alpha=ALPHA, **options):
    dimension = motion.box.dimension
    given = [compiled(g, dimension=dimension) if isinstance(g, str) else g for g in observables]
    ensemble = Ensemble.plan(motion, given, orbits, alpha, **options)
    return ensemble.gather(map(ensemble.run, ensemble.batches))


def atoms(masses, alpha=ALPHA):
    distances = {at: (THETA - at + np.pi) % (2 * np.pi) - np.pi for at in masses}
    return sum(mass * bump(distances[at] / alpha) / alpha for at, mass in masses.items())


def density(found, alpha=ALPHA, order=2):
    kernel = kernel_of(alpha, order)
    rest = LagMeasure.of(found.covariances[0], 1).density(kernel, POINTS)
    return rest + abs(found.means[0]) ** 2 * atom_at_zero(kernel, POINTS)


def lags(found, last):
    return found.covariances[:, : last + 1] + np.abs(found.means[:, None]) ** 2


def error(found, exact, alpha=ALPHA, order=2):
    return np.abs(density(found, alpha, order) - exact).sum() / exact.sum()


@pytest.mark.parametrize("steps", [1, 4, 7, 16, 17, 40, 100, 161, 333, 1100])
@pytest.mark.parametrize("orbits", [1, 32, 75])
def test_power_sums_agree_with_numpy(steps, orbits):
    samples = np.random.default_rng(0).normal(size=(steps, 2 * orbits)).view(complex)
    power = PowerSum(2 * steps)
    power.add(samples.astype(np.complex64))
    assert 2 * steps <= power.spectrum.size < 3 * steps + 1
    exact = (abs(np.fft.fft(samples, power.spectrum.size, axis=0)) ** 2).sum(axis=1)
    np.testing.assert_allclose(power.spectrum, exact, atol=1e-6 * exact.max())
    assert power.total == pytest.approx(samples.sum(), abs=1e-4)


THIRD = 2 * np.pi / 3
CLOSED_FORMS = {
    "cat": (CAT, f"{wave(2, 1)} + i/2*{wave(5, 3)}", (5 / 4 - np.sin(THETA)) / (2 * np.pi)),
    "anzai": (
        ["x2 += x1", "x1 += 1/3"],
        f"{wave(1, 0)}/20 + {wave(2, 0)}/20 + {wave(3, 0)}/5 + {wave(0, 1)} + {wave(1, 1)}/2",
        atoms({0: 1 / 25, THIRD: 1 / 400, -THIRD: 1 / 400}) + (5 / 4 + np.cos(THETA)) / (2 * np.pi),
    ),
    "translation": (
        ["x1 += 0.1234", "x2 += sqrt(0.1)"],
        f"{wave(1, 0)} + {wave(0, -1)}/2",
        atoms({2 * np.pi * 0.1234: 1, -2 * np.pi * 0.1**0.5: 1 / 4}),
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_densities_and_their_errors(name):
    steps, observable, exact = CLOSED_FORMS[name]
    ratios = []
    for seed in range(10):
        found = measure(stepped(steps), [observable], 300 + 211 * seed, seed=seed)
        ratios.append(found.density_error(0, kernel_of(ALPHA, 2)) / error(found, exact))
    assert error(found, exact) < {"cat": 0.02, "anzai": 0.06, "translation": 0.0015}[name]
    assert np.sum(np.abs(np.log2(ratios)) < 1) >= 9


@pytest.mark.parametrize("order", [4, 8, 16])
def test_higher_orders(order):
    lags = np.arange(-200, 201)
    window = np.exp(-((ALPHA * lags / np.pi) ** order))
    exact = np.cos(np.outer(THETA - 0.2 * np.pi, lags)) @ window / (2 * np.pi)
    found = measure(stepped(["x1 += 0.1"]), [wave(1, 0)], 512, order=order)
    assert error(found, exact, order=order) < 1e-4


@pytest.mark.parametrize("orbits", [2, 3, 9, 130, 17_000])
def test_any_count_gives_the_same_numbers_on_any_schedule(orbits):
    ensemble = Ensemble.plan(stepped(STANDARD), [compiled("x1")], orbits, 1.0)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(pickle.loads(pickle.dumps(ensemble)).run, ensemble.batches))
    found, again = ensemble.gather(results), ensemble.gather(map(ensemble.run, ensemble.batches))
    assert found.orbits[:, 0].sum() == orbits
    np.testing.assert_array_equal(found.covariances, again.covariances)


def standard_map(x):
    momentum = x[1] + 0.2 * np.sin(2 * np.pi * x[0])
    return np.array([x[0] + momentum, momentum])


@pytest.mark.parametrize("motion", [stepped(STANDARD), Motion(box(), standard_map)])
@pytest.mark.parametrize("observable", ["sin(2*pi*x1)", lambda x: np.sin(2 * np.pi * x[0])])
def test_lags_of_the_standard_map_on_every_path(motion, observable):
    k = 0.4 * np.pi
    exact = np.array([1, 0, -jv(2, k), jv(3, k) ** 2 - jv(1, k) ** 2]) / 2
    found = measure(motion, [observable], 8192, 1.0, last_lag=3)
    np.testing.assert_allclose(lags(found, 3)[0], exact, atol=4e-3)


@pytest.mark.parametrize(("low", "walls"), [(0.0, False), (0.0, True), (1000.0, False)])
def test_the_bakers_map_does_not_collapse(low, walls):
    u, v = f"(x1 - {low})", f"(x2 - {low})"
    formula = compiled(f"{low} + mod(2*{u}, 1)", f"{low} + ({v} + floor(2*{u}))/2")
    motion = Motion.of_assignments(box(low=low, walls=walls), [formula])
    found, lags = measure(motion, [u, "cos(2*pi*x1)"], last_lag=100), np.arange(101)
    np.testing.assert_allclose(found.means, [0.5, 0], atol=5e-3)
    np.testing.assert_allclose(found.covariances[0, :101], 0.5**lags / 12, atol=2e-3)
    np.testing.assert_allclose(found.covariances[1, :101], (lags == 0) / 2, atol=1.5e-2)


@pytest.mark.parametrize(("constant", "size"), [(1e8, 1), (0, 1e-30), (1e30, 1e30), (3, 0)])
def test_offsets_and_scales_cost_no_accuracy(constant, size):
    found = measure(stepped(["x1 += 0.1234"]), [f"{constant} + {size}*cos(2*pi*x1)"])
    exact = atoms({0: constant**2, 0.2468 * np.pi: size**2 / 4, -0.2468 * np.pi: size**2 / 4})
    np.testing.assert_allclose(density(found), exact, rtol=1e-3, atol=4e-3 * size**2)
    assert found.density_error(0, kernel_of(ALPHA, 2)) < 2e-3


def test_an_observable_in_which_sines_cancel():
    found = measure(stepped(["x1 += 0.1234"]), ["1e9*(sin(2*pi*x1 + 1e-9) - sin(2*pi*x1))"])
    assert error(found, atoms({0.2468 * np.pi: 1 / 4, -0.2468 * np.pi: 1 / 4})) < 2e-3


def test_twelve_axes_of_any_width():
    steps = [f"x{a} += x{b}" for k in range(1, 12, 2) for a, b in ((k + 1, k), (k, k + 1))]
    motion = stepped(steps, box(12, low=-1.0, width=2.0))
    found = measure(motion, ["exp(i*pi*(2*x11 + x12)) + exp(i*pi*(5*x11 + 3*x12))/2 + sin(pi*x1)"])
    assert error(found, (7 / 4 + np.cos(THETA)) / (2 * np.pi)) < 0.03


@pytest.mark.parametrize("velocity", [compiled("x2", "0"), lambda t, x: x[::-1] * [[1], [0]]])
def test_a_channel_between_walls(velocity):
    motion = Motion.of_flow(
        box(walls=[False, True]), SharedSteps(velocity, TimeMesh.even(0, 0.25), 1)
    )
    found = measure(motion, [wave(1, 0)], 4096, 0.5)
    bands = [Band.of([(0.5, 1.0)]), Band.of([(0.5, 1.0)], 0.3), Band.of([(-2, -0.5)])]
    np.testing.assert_allclose(found.band_masses(0, bands), [1 / np.pi, 1 / np.pi, 0], atol=5e-3)


def rotation(turn=1.0):
    formula = compiled(f"cos({turn})*x1 - sin({turn})*x2", f"sin({turn})*x1 + cos({turn})*x2")
    return Motion.of_assignments(box(low=-1.0, width=2.0, walls=True), [formula])


@pytest.mark.parametrize("region", [TrappedSet(), Volume(lambda x: np.hypot(*x) < 1)])
def test_a_rotation_keeps_the_disc(region):
    found = measure(rotation(), ["x1 + i*x2"], 4000, measure=region)
    assert found.share == pytest.approx(np.pi / 4, abs=0.01)
    assert found.orbits[:, 0].sum() == pytest.approx(4000, rel=0.15)
    assert error(found, atoms({1: 0.5})) < 0.05
    assert np.isfinite(
        measure(rotation(), ["x1"], 2, measure=region).density_error(0, kernel_of(ALPHA, 2))
    )


@pytest.mark.parametrize(
    ("motion", "observable", "options", "message"),
    [
        (rotation(), "x1", {}, "through a wall"),
        (rotation(), "x1", {"measure": Volume(lambda x: x[0] > 2)}, "lie in the region"),
        (
            Motion(box(walls=True), lambda x: x + 0.5),
            "x1",
            {"measure": TrappedSet()},
            "stay in the box",
        ),
        (Motion(box(), lambda x: np.log(x - 0.1)), "x1", {}, "orbit from .* not finite"),
        (stepped(CAT), "sqrt(x1 - 0.5)", {}, "Observable number 1"),
        (stepped(CAT), "sqrt(x1 - 0.0001)", {}, "Observable number 1"),
    ],
)
def test_refusals(motion, observable, options, message):
    with pytest.raises(KoopxError, match=message):
        measure(motion, [observable], **options)


SOME_POINTS = np.random.default_rng(0).random((2, 150))


def projected(forward, backward, observable, bands, mean=0j, **options):
    arguments = ([compiled(observable)], np.array([mean]), bands, ALPHA, SOME_POINTS)
    return project(forward, backward, *arguments, **options)[0]


def test_backward_steps_undo_forward_ones():
    steps = [*parse_step("x2 += x1^2"), Linear(((2, 1), (1, 1))), *parse_step("x1 = 0.3 - x1")]
    steps += [step.inverted() for step in reversed(steps)]
    returned = Motion.of_assignments(box(), compile_steps(steps, {}, np.ones(2))).move(SOME_POINTS)
    np.testing.assert_allclose(returned % 1, SOME_POINTS, atol=1e-13)


@pytest.mark.parametrize("smooth", [0, 0.1])
@pytest.mark.parametrize("reversible", [False, True])
def test_projections_pick_out_eigenfunctions(smooth, reversible):
    steps = ["x1 += 0.1", "x2 += 0.37"]
    edges = [(0.2 * np.pi - 0.2, 0.2 * np.pi + 0.2), (0.74 * np.pi - 0.2, 3), (-0.3, 0.3)]
    bands = [Band.of([interval], smooth) for interval in edges]
    backward = stepped(steps, backward=True) if reversible else None
    found = projected(stepped(steps), backward, f"5 + {wave(1, 0)} + {wave(0, 1)}", bands, 5 + 0j)
    first, second = np.exp(2j * np.pi * SOME_POINTS)
    np.testing.assert_allclose(found[0], first, atol=4e-3)
    np.testing.assert_allclose(
        found[1] if reversible else abs(found[1]) * second, second, atol=4e-3
    )
    np.testing.assert_allclose(found[2], 5, atol=4e-3)


def test_a_smooth_projection_of_continuous_spectrum():
    shear, band = ["x1 += x2"], Band.of([(1, 2.5)], 0.4)
    found = projected(stepped(shear), stepped(shear, backward=True), wave(1, 0), [band])[0]
    exact = band.arcs[0].weights(SOME_POINTS[1]) * np.exp(2j * np.pi * SOME_POINTS[0])
    np.testing.assert_allclose(found, exact, atol=2e-3)


def test_projections_are_missing_where_orbits_leave():
    band = Band.of([(0.8, 1.2)])
    found = projected(rotation(), rotation(-1.0), "x1", [band], trapped_for=100)[0]
    z = SOME_POINTS[0] + 1j * SOME_POINTS[1]
    np.testing.assert_allclose(found, np.where(abs(z) < 1, z / 2, np.nan), atol=1e-3)

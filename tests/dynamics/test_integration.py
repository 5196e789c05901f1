"""Fixed steps along a flow, against closed forms and SciPy's adaptive integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from koopx._dynamics.integration import AdaptiveSteps, SharedSteps
from koopx._dynamics.runge_kutta import Tolerance
from koopx._dynamics.step_choice import StepChooser
from koopx._dynamics.time_mesh import TimeMesh
from koopx._errors import KoopxError
from koopx._expressions.compiled.program import compile_program
from koopx._expressions.expression import Expression
from koopx._space.domain import Domain

POINTS = np.random.default_rng(0).uniform(-1, 1, (2, 150))


def compiled(*texts):
    return compile_program([Expression.parse(text) for text in texts], ["x1", "x2", "t"], {})


def advance(velocity, points, start, duration, steps):
    return SharedSteps(velocity, TimeMesh.even(start, duration), steps)(points)


def choose(velocity, duration, tolerance):
    box = Domain(((0, 1), (0, 3)))
    return StepChooser(velocity, TimeMesh.even(0, duration), box, POINTS).cheapest(tolerance)


def duffing(t, x):
    return np.array([x[1], x[0] - x[0] ** 3 + 0.3 * np.cos(1.2 * t)])


DUFFING = [duffing, compiled("x2", "x1 - x1^3 + 0.3*cos(1.2*t)")]


def adaptive(start, duration):
    def slope(t, x):
        return duffing(t, x.reshape(2, -1)).ravel()

    span = (start, start + duration)
    return solve_ivp(slope, span, POINTS.ravel(), rtol=1e-12, atol=1e-13).y[:, -1].reshape(2, -1)


@pytest.mark.parametrize("velocity", DUFFING)
@pytest.mark.parametrize("duration", [5.0, -5.0])
def test_the_error_falls_with_the_eighth_power(velocity, duration):
    exact = adaptive(0.7, duration)
    coarse, fine = (
        abs(advance(velocity, POINTS, 0.7, duration, n) - exact).max() for n in (12, 24)
    )
    assert fine < 1e-6
    assert coarse / fine > 2**7


@pytest.mark.parametrize("count", [0, 1, 127, 129, 9000])
def test_any_number_of_points_in_a_flow_that_depends_on_time_alone(count):
    points = np.arange(2.0 * count).reshape(count, 2).T
    expected = points + np.array([[np.sin(3) - np.sin(1)], [0]])
    for velocity in (compiled("cos(t)", "0"), lambda t, x: 0 * x + [[np.cos(t)], [0]]):
        np.testing.assert_allclose(advance(velocity, points, 1, 2, 6), expected, atol=1e-10)


@pytest.mark.parametrize("velocity", DUFFING)
@pytest.mark.parametrize("size", [1e-2, 1e-3, 1e-5])
def test_chosen_steps_meet_the_tolerance_and_are_few(velocity, size):
    tolerance, exact = np.array([size, 3 * size]), adaptive(0, 12)

    def error(steps):
        return (abs(advance(velocity, POINTS, 0, 12, steps) - exact).T / tolerance).max()

    integrator, measured, _ = choose(velocity, 12, size)
    steps = integrator.steps
    assert measured <= 1 < error(steps * 2 // 3)
    assert measured == pytest.approx(error(steps), abs=0.05)


@pytest.mark.parametrize("velocity", DUFFING)
@pytest.mark.parametrize("duration", [12.0, -12.0])
@pytest.mark.parametrize("size", [1e-6, 1e-9])
def test_adaptive_steps_follow_their_tolerance(velocity, duration, size):
    found = AdaptiveSteps(velocity, TimeMesh.even(0.7, duration), 1, Tolerance((size, size)), 1000)(
        POINTS
    )
    assert np.median(abs(found - adaptive(0.7, duration))) < 10 * size


def test_only_hard_points_take_many_steps():
    vortex = compiled("-x2/(x1^2 + x2^2)", "x1/(x1^2 + x2^2)")
    z = np.geomspace(0.01, 1, 300) * np.exp(1j * np.arange(300))
    integrator = AdaptiveSteps(vortex, TimeMesh.even(0, 1), 1, Tolerance((1e-10, 1e-10)), 500)
    (x, y), steps = integrator.follow(np.array([z.real, z.imag]))
    assert steps[-1] < 10 and steps[0] == 500
    np.testing.assert_allclose(np.hypot(x, y), abs(z), atol=1e-7)  # Also those that gave up.
    exact = z * np.exp(1j / abs(z) ** 2)
    np.testing.assert_allclose((x + 1j * y)[steps < 500], exact[steps < 500], atol=1e-5)


@pytest.mark.parametrize("speed", ["sqrt(x1)", "-sign(x1)"])
def test_refusals(speed):
    with pytest.raises(KoopxError, match=r"cannot be followed further|too few"):
        choose(compiled(speed, "0"), 1, 1e-9)

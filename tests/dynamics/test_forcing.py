"""Flows with switches, pulses, jumps and singular points, against their exact maps."""

import numpy as np
import pytest
from scipy.special import jv

import koopx
from koopx._dynamics.system import System
from tests import reference as ref

pytestmark = pytest.mark.filterwarnings("error::koopx.KoopxWarning")
TORUS = [[0, "2*pi"]] * 2
DISC = {"domain": [[-1, 1]] * 2, "region": "x1^2 + x2^2 < 1"}
ESTIMATORS = pytest.mark.parametrize("size", [{"n": 200}, {"method": "orbits", "orbits": 4096}])
POINTS = np.random.default_rng(0).random((2, 500))


def flow_map(flow, **settings):
    return System.from_arguments({"flow": flow, "n": 100, **settings}).flow_map


def gaussian(width, centre=0.75):
    return f"exp(-((mod(t,1) - {centre})/{width})^2)/({width}*sqrt(pi))"


def square(width, start=0.7):
    return f"({start} < mod(t,1) < {start} + {width})/{width}"


@ESTIMATORS
@pytest.mark.parametrize("pulse", [gaussian(0.01), square(0.1)])
def test_a_pulse_is_not_missed(pulse, size):
    flow = {"hamiltonian": f"-cos(x2) - 2*cos(x1)*{pulse}"}
    result = koopx.spectrum(flow, "sin(x2)", domain=TORUS, period=1, lags=2, alpha=0.3, **size)
    np.testing.assert_allclose(result.autocorrelation[0], [0.5, 0.112, -0.288], atol=4e-3)
    assert result.autocorrelation[0, 1].real == pytest.approx(jv(0, 2) / 2, abs=3e-3)


@pytest.mark.parametrize("start", [0, 0.3, 1e4])
@pytest.mark.parametrize("width", [0.03, 0.004, 3e-4])
@pytest.mark.parametrize("centre", [0.11, 0.5, 0.618])
@pytest.mark.parametrize("shape", [gaussian, square])
def test_pulses_of_any_width_give_their_whole_kick(shape, centre, width, start):
    centre = max(centre, 6 * width)
    flow = flow_map(
        {"velocity": [0, f"sin(2*pi*x1)*{shape(width, centre)}"]}, period=1, start=start
    )
    np.testing.assert_allclose(
        flow(POINTS)[1], POINTS[1] + np.sin(2 * np.pi * POINTS[0]), atol=3e-5
    )
    assert flow.integrator.mean_steps <= 40


def test_a_pulse_too_short_to_be_found_can_be_listed():
    velocity = [0, f"sin(2*pi*x1)*{square(1e-7, 0.3)}"]
    flow = flow_map({"velocity": velocity, "switches": [0.3, "1.3 + 1e-7"]}, period=1)
    np.testing.assert_allclose(
        flow(POINTS)[1], POINTS[1] + np.sin(2 * np.pi * POINTS[0]), atol=3e-5
    )


def alternating(t, x1, x2, T):
    return (np.sin(2 * np.pi * x2), 0) if t % T < T / 2 else (0, np.sin(2 * np.pi * x1))


def sine_flow(first, second):
    return {"velocity": [f"({first})*sin(2*pi*x2)", f"({second})*sin(2*pi*x1)"]}


@pytest.mark.parametrize("period", [0.8, 1, 1.6, 3.7])
@pytest.mark.parametrize(
    "flow",
    [
        sine_flow("mod(t,T) < T/2", "mod(t,T) >= T/2"),
        sine_flow("sin(2*pi*t/T) >= 0", "sin(2*pi*t/T) < 0"),
        sine_flow("1 - mod(floor(2*t/T), 2)", "(1 - sign(sin(2*pi*t/T)))/2"),
        sine_flow("mod(t,T) < T/2", "mod(t,T) >= T/2") | {"switches": "T/2"},
        alternating,
    ],
)
def test_the_sine_flow_takes_one_step_between_switches(flow, period):
    found = flow_map(flow, period="T", parameters={"T": period})
    x = POINTS[0] + period / 2 * np.sin(2 * np.pi * POINTS[1])
    exact = np.array([x, POINTS[1] + period / 2 * np.sin(2 * np.pi * x)])
    np.testing.assert_allclose(found(POINTS), exact, atol=1e-9)
    np.testing.assert_allclose(found.inverse()(exact), POINTS, atol=1e-9)
    assert found.integrator.mean_steps <= 3


def test_a_pulse_with_another_period_is_refused():
    with pytest.raises(koopx.KoopxError, match=r"not have the period 1\.1"):
        flow_map({"velocity": [0, f"sin(2*pi*x1)*{gaussian(0.003)}"]}, period=1.1)


@ESTIMATORS
@pytest.mark.parametrize(
    "flow", [{"hamiltonian": "x2^2/2 + abs(x1)"}, {"velocity": ["x2", "-sign(x1)"]}]
)
def test_a_jump_in_force(flow, size):
    """At the energy E, p is a triangle wave of height √(2E) and period 4√(2E)."""
    space = {"domain": [[-1, 1], [-1.5, 1.5]], "region": "x2^2/2 + abs(x1) < 1"}
    result = koopx.spectrum(
        flow, "x2", max_frequency=12, alpha=0.5, error_estimate=True, **space, **size
    )
    heights = np.sqrt(2 * ((np.arange(2000) + 0.5) / 2000) ** (2 / 3))
    exact = sum(
        ref.smoothed_lines(
            result.frequency.values * np.pi / 12,
            k * np.pi**2 / 24 / heights,
            (4 * heights / (np.pi * k) ** 2) ** 2 / 2000,
            0.5 * np.pi / 12,
        )
        for k in range(-9, 10, 2)
    )
    assert ref.l1_error(result.density.values, exact * np.pi / 12) < 2 * result.density_error < 0.06


def vortex(t, x1, x2):
    return -x2 / (x1**2 + x2**2), x1 / (x1**2 + x2**2)


VORTEX = {"streamfunction": "log(x1^2 + x2^2)/2"}


@pytest.mark.parametrize(("flow", "n"), [(VORTEX, 100), (VORTEX, 101), (vortex, 101)])
def test_a_point_vortex_slows_only_its_neighbours(flow, n):
    result = koopx.spectrum(None, "x1 + 1j*x2", n, flow=flow, period=0.5, lags=1, alpha=1, **DISC)
    s = (np.arange(10**6) + 0.5) / 10**6
    assert result.autocorrelation[0, 1] == pytest.approx((s * np.exp(0.5j / s)).mean(), abs=3e-3)
    assert result.integration_steps < 20


@ESTIMATORS
def test_orbits_may_graze_a_singular_edge(size):
    """The sphere turns about an axis through its equator, so orbits pass over the poles."""
    space = {"domain": [["-pi", "pi"], [-1, 1]], "boundary": ["periodic", "wall"]}
    flow = {"hamiltonian": "sqrt(1 - x2^2)*cos(x1)"}
    result = koopx.spectrum(flow, "x2", period=1, lags=3, alpha=0.3, **space, **size)
    np.testing.assert_allclose(result.autocorrelation[0], np.cos(np.arange(4)) / 3, atol=4e-3)


def scalar_time(t, x1, x2):
    return -1, np.sqrt(x1) * (2 + np.cos(8 * np.pi * float(t)))


@ESTIMATORS
@pytest.mark.parametrize("flow", [{"velocity": [-1, "sqrt(x1)"]}, scalar_time])
def test_an_orbit_that_ends_is_reported_where_it_ends(flow, size):
    with pytest.raises(koopx.KoopxError, match=r"reaches x1 = (0\.000|[\d.]+e-)"):
        koopx.spectrum(flow=flow, observables="x2", period=0.25, **size)


def test_a_hopeless_period_is_refused_after_few_steps():
    calls = []

    def cells(t, x1, x2):
        calls.append(t)
        return np.sin(x2), -np.sin(x1)

    with pytest.raises(koopx.KoopxError, match="Check 'period'"):
        koopx.discretize(flow=cells, n=10, domain=TORUS, period=1e9)
    assert len(calls) < 12 * 400


@pytest.mark.parametrize(
    ("forcing", "period"),
    [
        *((square(width), 0.5) for width in (0.1, 0.02, 0.001)),
        ("(mod(t, 10) < 5)", 1),
        ("(mod(t, 2*pi) > 2*pi - 0.5)", 1),
        ("sin(2*pi*t) + (mod(t, 20) > 15)", 1),
    ],
)
def test_a_pulse_beyond_the_stated_period_is_refused(forcing, period):
    with pytest.raises(koopx.KoopxError, match="not have the period"):
        flow_map({"velocity": [1, f"sin(2*pi*x1)*({forcing})"]}, period=period)


@pytest.mark.parametrize("forcing", ["sin(t)", "sign(sin(t))", "mod(t, 2*pi) < 0.3", "cos(3*t)"])
def test_a_period_may_be_rounded(forcing):
    assert flow_map({"velocity": [0, f"sin(2*pi*x1)*({forcing})"]}, period=6.283).duration == 6.283


def test_a_function_with_a_period_is_a_flow():
    options = {"n": 20, "period": 1, "parameters": {"T": 1}}
    assert koopx.discretize(alternating, **options).equals(
        koopx.discretize(flow=alternating, **options)
    )

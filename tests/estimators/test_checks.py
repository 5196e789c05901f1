"""The checks on a result: stationarity, a second integration, survival, and projections' errors."""

import warnings

import numpy as np
import pytest
import xarray as xr

import koopx
from koopx._dynamics import flow_maps, stationarity
from koopx._estimators.orbits import following
from tests import reference as ref
from tests.project import Project

ORBITS = {"method": "orbits", "orbits": 4096}
ESTIMATORS = pytest.mark.parametrize("size", [{"n": 100}, ORBITS])
TORUS = [[0, "2*pi"]] * 2
OSCILLATOR = {"flow": {"hamiltonian": "(x1^2 + x2^2)/2"}, "region": "x1^2 + x2^2 < 1"}
LONG_RUN = {"domain": [[-3, 3]] * 2, "max_frequency": 1.7, "observables": "x1 - 1j*x2", **ORBITS}
DUFFING = "x2^2/2 - x1^2/2 + x1^4/4 - 0.1*x1*cos(t)"


@pytest.fixture(autouse=True)
def no_other_warnings():
    with warnings.catch_warnings(action="error", category=koopx.KoopxWarning):
        yield


@ESTIMATORS
@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (
            {"flow": {"hamiltonian": DUFFING}, "domain": [[-2, 2]] * 2, "period": "2*pi"},
            "not invariant .* 9% of the points leave",
        ),
        (
            {"flow": {"velocity": ["1 + (x1 > 0.5)", 0.1]}, "boundary": "periodic", "period": 0.3},
            "does not preserve volume: .* the mean of x1 changes",
        ),
        (
            {"flow": {"velocity": [0, "(0.3 < mod(t, 1) < 0.31)*sin(2*pi*x2)"]}, "period": 1},
            "its divergence is",
        ),
        (OSCILLATOR | {"domain": [[-0.9, 0.9]] * 2, "period": 1}, "widen 'domain'"),
        (OSCILLATOR | {"domain": [[-0.9, 0.9]] * 2, "period": 1, "boundary": "wall"}, "widen"),
        (OSCILLATOR | {"period": 1}, "No 'domain' is given"),
        ({"flow": {"hamiltonian": "x2^2/2 - cos(x1)"}, "period": 1}, "No 'domain' is given"),
    ],
)
def test_a_measure_that_is_not_invariant_is_refused(system, cause, size):
    with pytest.raises(koopx.KoopxError, match=cause):
        koopx.spectrum(observables="x1", **system, **size)


def test_a_forgotten_domain_is_mentioned_in_a_warning():
    with pytest.warns(koopx.KoopxWarning, match="No 'domain' is given"):
        koopx.discretize({"steps": ["x2 += 0.9*sin(x1)", "x1 += x2"]}, 20)


def test_a_flow_may_be_periodic_only_over_its_whole_period():
    rotor = {"hamiltonian": "(mod(t, 1) < 0.5)*x2^2 + (mod(t, 1) >= 0.5)*2*cos(x1)"}
    found, exact = (
        koopx.spectrum(given, "sin(x1)", domain=TORUS, lags=3, alpha=0.5, **clock, **ORBITS)
        for given, clock in [(rotor, {"period": 1}), ({"steps": ["x1 += x2", "x2 += sin(x1)"]}, {})]
    )
    np.testing.assert_allclose(found.autocorrelation, exact.autocorrelation, atol=2e-3)


def test_a_mean_flow_is_no_change_of_the_stream_function():
    flow = {"streamfunction": "0.3*x2 + sin(x1)*sin(x2)"}
    result = koopx.spectrum(flow, "sin(x2)", domain=TORUS, period=1, alpha=0.3, **ORBITS)
    assert result.density_error < 0.03


@ESTIMATORS
def test_a_jump_in_the_hamiltonian_is_noticed(size):
    with pytest.warns(koopx.KoopxWarning, match="does not conserve"):
        flow = {"hamiltonian": "-cos(x2) + sin(x1) + (x1 > 3)"}
        koopx.spectrum(flow, "sin(x1)", domain=TORUS, period=1, alpha=1, **size)


@pytest.mark.parametrize(("alpha", "box"), [(1e-3, 3), (0.01, 3), (0.01, 1), (3e-3, 10)])
def test_long_orbits_are_not_damped(alpha, box):
    result = koopx.spectrum(alpha=alpha, **OSCILLATOR, **LONG_RUN | {"domain": [[-box, box]] * 2})
    error = ref.l1_error(result.density.values, ref.bump(result.frequency.values - 1, alpha) / 2)
    assert result.norm_squared.item() == pytest.approx(0.5, rel=0.02)
    assert error < 3 * result.density_error.item() < 0.06


@pytest.fixture
def careless_steps(monkeypatch):
    monkeypatch.setattr(flow_maps, "_IN_REGIONS", 1.0)
    monkeypatch.setattr(following, "_DRIFT", 1e6)


@pytest.mark.usefixtures("careless_steps")
def test_a_second_integration_corrects_the_steps():
    result = koopx.spectrum(alpha=1e-3, **OSCILLATOR, **LONG_RUN)
    assert result.norm_squared.item() == pytest.approx(0.5, rel=0.01)


@pytest.mark.usefixtures("careless_steps")
def test_stationarity_alone_would_show_the_damping(monkeypatch):
    monkeypatch.setattr(following, "integration_bias", lambda *_: np.zeros(1))
    with pytest.warns(koopx.KoopxWarning, match="changes"):
        result = koopx.spectrum(alpha=1e-3, **OSCILLATOR, **LONG_RUN)
    error = ref.l1_error(result.density.values, ref.bump(result.frequency.values - 1, 1e-3) / 2)
    assert 0.03 < error < 3 * result.density_error.item()


def test_a_slow_leak_from_a_region_shows_at_the_end_of_the_orbits():
    drifting = {"steps": ["x1 += x2", "x2 += 4e-5"]}
    options = {"region": "x2 < 0.5", "boundary": "periodic", **ORBITS}
    with pytest.warns(koopx.KoopxWarning, match="of the orbits end outside the region"):
        assert koopx.spectrum(drifting, "x2", **options).density_error > 0.05
    with pytest.raises(koopx.KoopxError, match="of the orbits end outside the region"):
        koopx.spectrum(drifting, "x2", alpha=1e-3, **options)


@pytest.mark.parametrize("count", [64, 100, 1024, 20_000])
def test_chance_is_no_drift(count):
    generator = np.random.default_rng(count)
    for draw in (generator.standard_normal, generator.standard_exponential, generator.random):
        before, after = draw((2, 200, count))
        assert not stationarity.largest_drift(
            stationarity.change_sums(before, after), "x" * 200
        ).size
    assert stationarity.largest_drift(stationarity.change_sums(before, after / 4), "x" * 200).size


LEAKY = {
    "map": {"steps": ["x2 += 1.5*sin(x1)", "x1 += x2"]},
    "domain": [[0, "2*pi"], ["-3*pi", "3*pi"]],
    "boundary": ["periodic", "wall"],
    "region": "trapped",
    "observables": "sin(x1)",
    "alpha": 0.1,
}


def test_trapped_orbits_are_followed_until_escapes_die_out():
    warnings.filterwarnings("ignore", "Orbits are still leaving")
    result, longer = (koopx.spectrum(lags=lags, **LEAKY, **ORBITS) for lags in (None, 600))
    assert 0.25 < result.region_share < 0.285
    assert longer.trapped_for == result.trapped_for > 10_000
    assert ref.l1_error(longer.density.values, result.density[0].values) < result.density_error
    with pytest.warns(koopx.KoopxWarning, match="still leaving .* last 1,024 steps"):
        hasty = koopx.spectrum(trapped_for=1024, **LEAKY, **ORBITS)
    assert ref.l1_error(hasty.density.values, result.density[0].values) < 3 * hasty.density_error


def test_escapes_that_end_at_once_take_no_long_horizon():
    turn = {"formula": ["cos(1)*x1 - sin(1)*x2", "sin(1)*x1 + cos(1)*x2"]}
    result = koopx.spectrum(turn, "x1", domain=[[-1, 1]] * 2, region="trapped", alpha=0.1, **ORBITS)
    assert result.trapped_for == 1024


@pytest.mark.parametrize("boundary", [None, ["wall", "periodic"]])
@pytest.mark.parametrize("fold", ["abs(x1)", "mod(x1, 0.5) - 0.8", "where(x1 < 0, x1 + 1, x1)"])
def test_a_fold_is_refused_in_an_open_box(fold, boundary):
    space = {"domain": [[-1, 1], [0, 1]], "boundary": boundary, "region": "trapped"}
    with pytest.raises(koopx.KoopxError, match="not invertible"):
        koopx.spectrum({"formula": [fold, "x2 + 0.3"]}, "x1", **space, **ORBITS)


@pytest.mark.parametrize("limit", [3, 3.001, np.pi, 1.7])
@pytest.mark.parametrize("n", [256, 300])
def test_an_accurate_oscillator_is_not_warned_of_resonance(limit, n):
    options = {"domain": [[-1, 1]] * 2, "max_frequency": limit, **OSCILLATOR}
    result = koopx.spectrum(observables="x1 - 1j*x2", n=n, **options)
    exact = ref.bump(result.frequency.values - 1, 2 * limit / 500) / 2
    assert ref.l1_error(result.density.values, exact) < 0.1


KICK = "0.2*sin(2*pi*{})"
FORMULA = [f"x1 + x2 + {KICK.format('x1')}", f"x2 + {KICK.format('x1')}"]
INVERSE = ["x1 - x2", f"x2 - {KICK.format('(x1 - x2)')}"]
BAND = {"projections": {"b": {"center": 1, "half_width": 0.3, "smooth": 0.5}}, "alpha": 0.3}


def test_a_formula_with_its_inverse_projects_as_its_steps_do():
    found, exact = (
        koopx.spectrum(map, "cos(2*pi*x1)", projection_grid=16, **BAND, **ORBITS).projection
        for map in (
            {"formula": FORMULA, "inverse": INVERSE},
            {"steps": [f"x2 += {KICK.format('x1')}", "x1 += x2"]},
        )
    )
    xr.testing.assert_allclose(found, exact, atol=2e-3)


@pytest.mark.parametrize(
    ("map", "cause"),
    [
        ({"formula": FORMULA, "inverse": ["x1 - x2", f"x2 - {KICK.format('x1')}"]}, "not undo"),
        ({"formula": FORMULA, "inverse": ["x1 - x2"]}, "Give one for each"),
        ({"formula": FORMULA, "inverse": ["x1 - x2", "x2 - c"]}, "'c'"),
        ({"name": "cat", "inverse": INVERSE}, "Remove 'inverse'"),
    ],
)
def test_a_wrong_inverse_is_refused(map, cause):
    with pytest.raises(koopx.KoopxError, match=cause):
        koopx.spectrum(map, "x1", **ORBITS)


def test_seeds_give_independent_starts():
    first, same, other = (
        koopx.spectrum("cat", "cos(2*pi*x1)", alpha=0.1, seed=seed, **ORBITS)
        for seed in (None, 0, 1)
    )
    xr.testing.assert_equal(first, same)
    assert 1 < ref.l1_error(other.density.values, first.density[0].values) / first.density_error < 2


def test_projections_that_cannot_fit_are_refused():
    with pytest.raises(koopx.KoopxError, match=r"memory.*'slice'"):
        bands = {name: {"interval": [0, 1]} for name in map(str, range(100))}
        steps = {"steps": ["x2 += x1", "x4 += x3"]}
        koopx.spectrum(steps, "x1", projections=bands, projection_grid=200, **ORBITS)


def turned(sign):
    z = f"(x1 + 1j*x2)*exp({sign}2j*(x1^2 + x2^2))"
    return [f"real({z})", f"imag({z})"]


@pytest.mark.parametrize("smooth", [0, 0.2])
@pytest.mark.parametrize(
    "system",
    [
        {"flow": {"streamfunction": "(x1^2 + x2^2)^2/2"}, "period": 1},
        {"map": {"formula": turned("+"), "inverse": turned("-")}},
        {"map": {"formula": turned("+")}},
    ],
)
def test_the_error_of_a_projection(system, smooth):
    """Each circle turns at its own rate, and a band keeps x1 + i·x2 where that rate lies in it."""
    warnings.simplefilter("ignore", koopx.ResonanceWarning)
    options = {"domain": [[-1, 1]] * 2, "region": "x1^2 + x2^2 < 1", "alpha": 0.5, **system}
    options |= {"projections": {"b": {"interval": [-0.4, 1.1], "smooth": smooth}}}
    nodes, ratios = np.linspace(-1, 1, 201), []
    below = np.cumsum(ref.bump(nodes, 1)) / ref.bump(nodes, 1).sum()
    for n in (50, 64, 77, 100, 128, 150, 200, 211, 256, 300):
        result = koopx.spectrum(observables="1e3 + x1 + 1j*x2", n=n, error_estimate=True, **options)
        z = result.x1 + 1j * result.x2
        weight = np.interp((1.1 - 2 * abs(z) ** 2) / max(smooth, 1e-12), nodes, below)
        miss = (abs(result.projection - 1e3 - weight * z) ** 2).sum() / (abs(weight * z) ** 2).sum()
        ratios.append(result.projection_error.item() / np.sqrt(miss.item()))
    assert np.sum(np.abs(np.log2(ratios)) < 1) >= 9, ratios


def test_the_workflow_stores_the_error_beside_the_projection(tmp_path):
    warnings.simplefilter("ignore", koopx.ResonanceWarning)
    options = {"parameters": {"K": 0.1}, "n": 64, "observables": {"g": "cos(2*pi*x1)"}}
    options |= {"projections": BAND["projections"], "error_estimate": True}
    Project(tmp_path, **options).stages_run()
    stored = xr.open_zarr(next(tmp_path.glob("results/*/projections/n64.zarr"))).projection_error
    assert stored.dims == ("K", "observable", "band")
    for lazy in (False, True):
        found = koopx.spectrum("standard", **options, lazy=lazy).projection_error
        np.testing.assert_allclose(stored[0], found)


def test_a_square_well_is_refused_for_its_jump():
    space = {"domain": [[-1, 1]] * 2, "boundary": "wall", "region": "H < 0.4"}
    with pytest.raises(koopx.KoopxError, match="Smooth the jump"):
        koopx.discretize(
            {"hamiltonian": "x2^2/2 + 10*(abs(x1) > 0.5)"}, 50, max_frequency=8, **space
        )


def test_a_slight_dissipation_adds_up():
    space = {"domain": [[-1, 1]] * 2, "region": "trapped", "alpha": 0.1}
    with pytest.warns(koopx.KoopxWarning, match="changes volumes by 0.0005"):
        koopx.spectrum({"formula": ["x2", "-0.9995*x1 + 0.5*x2 + x2^2"]}, "x1", **space, **ORBITS)


@pytest.mark.parametrize("limit", [2, 2.1, 3])
def test_a_steady_flow_may_leave_between_its_steps(limit):
    space = {"domain": [[-1, 1]] * 2, "region": "trapped", "max_frequency": limit, "alpha": 0.1}
    result = koopx.spectrum(OSCILLATOR["flow"], "x1 + 1j*x2", **space, **ORBITS)
    assert result.region_share == pytest.approx(np.pi / 4, abs=0.01)

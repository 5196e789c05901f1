"""Flows, walls and regions, against closed forms and trajectories."""

import math

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import koopx
from tests import reference as ref

pytestmark = pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")
ROTATION = {"domain": [[-1.1, 1.1], [-1.2, 1.3]], "region": "x1^2 + x2^2 < 1"}


@pytest.mark.parametrize(
    ("system", "observable", "alpha", "exact", "bound"),
    [
        (ref.PENDULUM, "p", 0.05, ref.pendulum_density, 0.03),
        (ref.CHANNEL, "exp(2j*pi*x1)", 0.3, ref.channel_density, 0.015),
    ],
)
def test_steady_flows_converge(system, observable, alpha, exact, bound):
    results = [
        koopx.spectrum(observables=observable, n=n, alpha=alpha, **system)
        for n in (64, 100, 200, 256, 400)
    ]
    truth = exact(results[0].frequency, alpha)
    errors = [ref.l1_error(result.density.values, truth) for result in results]
    assert errors[-1] < min(bound, errors[0] / 3)
    assert np.polyfit(np.log([int(r.n) for r in results]), np.log(errors), 1)[0] < -0.7
    assert "warning" not in results[-1].attrs


def test_a_region_carries_the_measure():
    bands = {"low": {"interval": [-5, 0.5]}, "high": {"interval": [0.5, 5]}}
    result = koopx.spectrum(
        observables="3 + p", n=150, alpha=0.1, lags=2, projections=bands, **ref.PENDULUM
    )
    assert result.region_share == pytest.approx(16 / (2 * np.pi * 4.2), rel=3e-3)
    assert result.norm_squared.item() == pytest.approx(9 + 8 / 9, rel=1e-3)
    assert result.density.mean() * 10 == pytest.approx(result.norm_squared.item(), rel=1e-3)
    np.testing.assert_allclose(result.time, np.pi / 5 * np.arange(3))
    whole = (3 + result.x2).where(result.x2**2 / 2 - np.cos(result.x1) < 1).transpose("x1", "x2")
    np.testing.assert_allclose(result.projection.sum("band", skipna=False)[0], whole, atol=1e-9)
    assert (result.x1.long_name, result.x2.long_name) == ("q", "p")


def test_the_stages_give_what_one_call_gives():
    observables = {"g": "sqrt(2 + 2*cos(q) - p^2)*exp(1j*q)", "h": "p"}
    options = {
        "alpha": 0.2,
        "atoms": True,
        "projections": {"b": {"center": 0.8, "half_width": 0.1}},
    }
    cycles = koopx.decompose(koopx.discretize(n=80, **ref.PENDULUM))
    samples = koopx.sample(observables, cycles, sampling="average")
    staged = koopx.evaluate(cycles, samples, **options)
    whole = koopx.spectrum(
        observables=observables, n=80, sampling="average", **ref.PENDULUM, **options
    )
    xr.testing.assert_allclose(staged.drop_vars("folded_mass"), whole.drop_vars("folded_mass"))
    assert staged.folded_mass.max() < 5e-3
    cross = koopx.cross_density(cycles, samples, alpha=0.2)
    np.testing.assert_allclose(cross[1, 1], staged.density[1], atol=1e-12)
    intervals = koopx.dominant_bands(staged.sel(observable="h"), 0.9)
    kept = koopx.project(cycles, samples, {"top": {"intervals": intervals}})
    assert kept.band_mass[1] / staged.norm_squared[1] == pytest.approx(0.9, abs=0.03)
    later = koopx.evolve(cycles, samples, 1)
    assert (later[1] * samples.samples[1]).mean().real / staged.norm_squared[1] > 0.8


@pytest.mark.parametrize(
    "flow",
    [
        {"hamiltonian": "-w*(x1^2 + x2^2)/2"},
        {"streamfunction": "w*(x1^2 + x2^2)/2"},
        {"velocity": ["-w*x2", "w*x1"]},
        lambda t, x1, x2, w: (-w * x2, w * x1),
    ],
)
def test_each_form_turns_the_right_way(flow):
    options = {"parameters": {"w": 7}, "max_frequency": 20, "alpha": 0.5, "atoms": True}
    result = koopx.spectrum(flow=flow, observables="x1 + 1j*x2", n=150, **ROTATION, **options)
    assert result.atom_frequency.item() == pytest.approx(7, abs=0.05)
    assert result.atom_mass.item() == pytest.approx(0.5, rel=0.05)


def test_a_function_may_return_a_constant_and_use_math():
    def flow(t, x1, x2):
        return x2 * (1 + math.cos(t)), 0

    result = koopx.spectrum(
        flow=flow,
        observables="exp(2j*pi*x1)",
        n=200,
        period="2*pi",
        boundary=["periodic", "wall"],
        lags=1,
        alpha=1,
    )
    shift = 4 * np.pi**2
    assert result.autocorrelation[0, 1] == pytest.approx(
        (np.exp(1j * shift) - 1) / (1j * shift), abs=2e-3
    )


@pytest.mark.parametrize("n", [200, 256])
def test_the_double_gyre(n):
    result = koopx.spectrum(observables=ref.GYRE_OBSERVABLE, n=n, lags=4, alpha=0.2, **ref.GYRE)
    np.testing.assert_allclose(result.autocorrelation[0].real, ref.GYRE_LAGS, atol=4e-3)
    assert result.integration_error < 0.02


@pytest.mark.parametrize("variables", [{"streamfunction": "psi"}, {"velocity": ["u", "v"]}])
def test_the_double_gyre_from_a_file(tmp_path, variables):
    x, y = (
        xr.DataArray(half * (1 + np.cos(np.linspace(0, np.pi, size))), dims=dim)
        for dim, half, size in (("x", 1, 49), ("y", 0.5, 25))
    )
    t = xr.DataArray(10 * np.linspace(0, 1, 31) ** 1.2, dims="time")
    a = 0.25 * np.sin(np.pi * t / 5)
    f, slope = np.pi * (x + a * (x**2 - 2 * x)), np.pi * (1 + 2 * a * (x - 1))
    fields = {
        "psi": 0.1 * np.sin(f) * np.sin(np.pi * y),
        "u": -0.1 * np.pi * np.sin(f) * np.cos(np.pi * y),
        "v": 0.1 * slope * np.cos(f) * np.sin(np.pi * y),
    }
    xr.Dataset(fields, {"x": x, "y": y, "time": t}).transpose("y", "time", "x").to_netcdf(
        tmp_path / "run.nc"
    )
    common = {"observables": ref.GYRE_OBSERVABLE, "n": 100, "lags": 3, "alpha": 0.5}
    read = koopx.spectrum({"file": tmp_path / "run.nc", **variables}, **common, **ref.GYRE_BOX)
    exact = koopx.spectrum(**common, **ref.GYRE)
    np.testing.assert_allclose(read.autocorrelation, exact.autocorrelation, atol=3e-3)
    assert "warning" not in read.attrs


@pytest.mark.parametrize(("share", "verdict"), [(0.03, "warns"), (0.5, "refuses")])
def test_a_file_with_divergence(tmp_path, share, verdict):
    x, y = (xr.DataArray(np.linspace(0, 1, 33), dims=dim) for dim in "xy")
    u, v = -np.sin(np.pi * x) * np.cos(np.pi * y), np.cos(np.pi * x) * np.sin(np.pi * y)
    xr.Dataset({"u": u * (1 + share), "v": v}, {"x": x, "y": y}).to_netcdf(tmp_path / "run.nc")
    expect = pytest.warns(koopx.KoopxWarning, match="divergence of 1.5%")
    with expect if verdict == "warns" else pytest.raises(koopx.KoopxError, match="divergence is"):
        koopx.discretize(
            {"file": tmp_path / "run.nc", "velocity": ["u", "v"]},
            150,
            boundary="wall",
            max_frequency=8,
        )


@pytest.mark.parametrize("method", ["analytic", "matching"])
def test_a_map_with_a_wall_agrees_with_trajectories(method):
    def shear(q, p):
        return q + 0.7 * p**2, p

    def stirred(q, p):
        u, v = (q + 0.7 * p**2) % 1 - 0.5, p
        angle = 2 * np.clip(1 - 4 * (u * u + v * v), 0, None) ** 2
        return 0.5 + u * np.cos(angle) - v * np.sin(angle), u * np.sin(angle) + v * np.cos(angle)

    given, step = (
        ({"steps": ["q += 0.7*p^2"]}, shear) if method == "analytic" else (stirred, stirred)
    )
    space = {
        "coordinates": ["q", "p"],
        "domain": [[0, 1], [-0.5, 1]],
        "boundary": ["periodic", "wall"],
    }
    result = koopx.spectrum(given, "p + exp(2j*pi*q)", 300, lags=3, alpha=0.5, **space)
    assert result.method == method
    q, p = np.meshgrid((np.arange(501) + 0.5) / 501, 1.5 * (np.arange(499) + 0.5) / 499 - 0.5)
    first = p + np.exp(2j * np.pi * q)
    for found in result.autocorrelation[0]:
        assert found == pytest.approx(
            (first.conj() * (p + np.exp(2j * np.pi * q))).mean(), abs=3e-3
        )
        q, p = step(q, p)


@pytest.mark.filterwarnings("ignore:max_frequency = 8 is larger")
def test_halving_max_frequency_leaves_the_density_in_place():
    wide, narrow = (
        koopx.spectrum(
            observables="p",
            n=400,
            alpha=0.1,
            points=128 * limit,
            **ref.PENDULUM | {"max_frequency": limit},
        )
        for limit in (8, 4)
    )
    assert (
        ref.l1_error(wide.density.sel(frequency=narrow.frequency).values, narrow.density[0].values)
        < 0.03
    )


def test_start_moves_the_projections_and_not_the_atoms():
    """A disc turns about a centre that goes round a circle."""
    psi = "((x1 - cos(t)/4)^2 + (x2 - sin(t)/4)^2)*0.15 + (x1*cos(t) + x2*sin(t))/4"
    for start in (0, 2):
        centre = complex(np.exp(1j * start) / 4)
        result = koopx.spectrum(
            {"streamfunction": psi},
            "x1 + 1j*x2",
            200,
            period="2*pi",
            start=start,
            domain=[[-1, 1]] * 2,
            region=f"abs(x1 + 1j*x2 - {centre}) < 0.7",
            alpha=0.1,
            atoms=True,
            projections={"turning": {"center": 0.6 * np.pi, "half_width": 0.5}},
        )
        heavy = result.atom_frequency[0][result.atom_mass[0] > 1e-3]
        np.testing.assert_allclose(heavy, [0, 0.6 * np.pi], atol=5e-3)
        assert abs(result.projection - (result.x1 + 1j * result.x2 - centre)).mean() < 0.05


def test_a_flow_in_three_dimensions_moves_cells_along_its_trajectories():
    velocity = ["sin(x3) + 0.5*cos(x2)", "0.8*sin(x1) + cos(x3)", "0.5*sin(x2) + 0.8*cos(x1)"]
    permutation = koopx.discretize(
        {"velocity": velocity}, 24, domain=[[0, "2*pi"]] * 3, max_frequency=4
    )

    def abc(t, x):
        return np.roll([0.8, 0.5, 1] * np.sin(x), 1) + np.roll([0.8, 0.5, 1] * np.cos(x), -1)

    x = permutation.x1.values
    for cell in np.random.default_rng(0).integers(24, size=(10, 3)):
        end = solve_ivp(abc, (0, np.pi / 4), x[cell], rtol=1e-8).y[:, -1]
        found = x[list(np.unravel_index(permutation.image.values[*cell], (24,) * 3))]
        assert np.abs(np.angle(np.exp(1j * (found - end)))).max() < 2 * (x[1] - x[0])


@pytest.mark.parametrize(("limit", "folded"), [(0.3, 0.95), (4, 1 - 4 / (2 * np.pi)), (60, 0)])
def test_a_poor_max_frequency_warns_with_a_good_one(limit, folded):
    with pytest.warns(koopx.KoopxWarning, match=r"Try max_frequency = 6\.[2-7]\."):
        result = koopx.spectrum(
            observables="1e3 + exp(2j*pi*x1)", n=50, **ref.CHANNEL | {"max_frequency": limit}
        )
    assert result.folded_mass.item() == pytest.approx(folded, abs=0.02)


def test_the_warning_names_every_observable_that_folds():
    observables = {"slow": "exp(2j*pi*x1)", "still": "x2", "fast": "exp(6j*pi*x1)"}
    with pytest.warns(koopx.KoopxWarning, match="of 'fast' .* The same happens to 'slow'.$"):
        koopx.spectrum(observables=observables, n=50, **ref.CHANNEL | {"max_frequency": 4})


def test_a_seam_that_is_written_out_is_meant():
    steps = {"steps": ["x2 += 0.5*sin(x1)", "x1 += x2"]}
    assert (
        "warning"
        not in koopx.discretize(steps, 20, domain=[[0, "2*pi"], [-1, 1]], boundary="periodic").attrs
    )
    kinked = koopx.discretize({"velocity": ["abs(x2 - 0.5)", 1]}, 40, boundary="periodic", period=1)
    np.testing.assert_array_equal(kinked.image, np.roll(np.arange(1600).reshape(40, 40), -10, 0))


DUFFING = {"flow": {"velocity": ["x2", "x1 - x1^3 - 0.01*x2"]}, "domain": [[-2, 2]] * 2}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (DUFFING | {"coordinates": None, "region": None}, r"divergence is -0.01 at x1 = "),
        ({"region": None}, r"through the wall at p = -?2.1: it takes q = "),
        ({"region": "q^2 + p^2 < 2"}, r"not invariant: .* such as q = "),
        ({"region": "q^2 + p^2 < 2", "max_frequency": 500}, "not invariant"),
        (
            {
                "domain": [[-2, 2], [-3, 3]],
                "boundary": None,
                "region": "p^2/2 - cos(q - 1) < 0",
                "flow": {"hamiltonian": "p^2/2 - cos(q - 1)"},
            },
            "widen 'domain'",
        ),
        ({"flow": {"file": xr.Dataset(), "streamfunction": "psi"}}, "to_netcdf"),
        ({"region": "p^2/2 - cos(q) < -2"}, "is empty"),
        ({"region": "p^2/2 - cos(q)"}, "no condition"),
        ({"region": "trapped"}, "method: orbits"),
        ({"region": None, "boundary": None}, "box is not invariant .* ends of p"),
        ({"flow": {"hamiltonian": "p^2/2 - cos(q - t)"}}, "needs a 'period'"),
        ({"flow": lambda t, q, p: (p, -np.sin(q - t))}, "depends on t"),
        (
            {
                "flow": {"hamiltonian": "p^2/2 - cos(q) + 1e-3*q*sin(t)"},
                "max_frequency": None,
                "period": 6,
            },
            "not have the period 6",
        ),
        ({"period": 1}, "exactly one of"),
        ({"max_frequency": None}, "exactly one of"),
        ({"start": 1}, "goes with a period"),
        ({"map": "cat"}, "not both"),
        ({"coordinates": ["q", "t"]}, "already names"),
        ({"coordinates": ["q", "p", "r"]}, "as many momenta"),
        ({"boundary": ["wall"] * 3}, "3 entries"),
        ({"grid": "nodes"}, "one wall"),
        ({"parameters": {"frequency": 1}}, "clashes"),
        ({"projections": {"b": {"interval": [4, 6]}}}, "beyond max_frequency"),
        ({"flow": {"hamiltonian": "__import__('os')"}}, "Cannot read"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(koopx.KoopxError, match=cause):
        koopx.spectrum(observables="x1", n=30, **ref.PENDULUM | changes)


@pytest.mark.filterwarnings("ignore:About")
@pytest.mark.parametrize("limit", [3, 8, 11])
def test_jumps_and_conserved_quantities_give_no_false_advice(limit):
    for observable in ("q > 0", "p^2/2 - cos(q)", "1"):
        result = koopx.spectrum(
            observables=observable, n=30, **ref.PENDULUM | {"max_frequency": limit}
        )
        assert "larger than needed" not in result.attrs.get("warning", "")
        assert (result.folded_mass > 1e-3) == (observable == "q > 0")


def test_a_twist_between_walls_need_not_fit_the_cells():
    space = {"domain": [[0, "2*pi"], [-1, 1]], "boundary": ["periodic", "wall"]}
    result = koopx.spectrum({"matrix": [[1, 1], [0, 1]]}, "exp(1j*x1)", 200, lags=1, **space)
    assert result.autocorrelation[0, 1].item() == pytest.approx(np.sin(1), abs=2e-3)


def test_the_image_alone_keeps_its_region_and_units():
    permutation = koopx.discretize(n=40, **ref.PENDULUM)
    whole, alone = (
        koopx.evaluate(cycles := koopx.decompose(given), koopx.sample("p", cycles), alpha=0.5)
        for given in (permutation, permutation.image)
    )
    xr.testing.assert_equal(alone.density, whole.density)


@pytest.mark.parametrize("name", ["divergence", "region_share", "frequency", "time", "orbits"])
def test_a_map_may_have_parameters_named_like_the_variables_of_flows(name):
    result = koopx.spectrum({"steps": [f"x1 += {name}"]}, "x1", 8, parameters={name: 0.25}, lags=1)
    assert result[name] == 0.25


def test_stagnant_cells_are_no_resonance():
    cavity = {"streamfunction": "sin(pi*x1)^2*sin(pi*x2)^2/pi^2"}
    result = koopx.spectrum(cavity, "x1", 300, boundary="wall", max_frequency=4, alpha=0.1)
    assert result.resonance < 0.1

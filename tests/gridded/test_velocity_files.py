"""Velocity files, against the formulas that they were made from."""

import pickle

import numpy as np
import pytest
import scipy.io
import xarray as xr

from koopx import KoopxError
from koopx._expressions.expression import Expression
from koopx._gridded import velocity_fitting
from koopx._gridded.record import VelocityQuery
from koopx._space.domain import Domain
from koopx._space.region import Region
from tests.gridded.gyre import fields as gyre

BOX = {"domain": Domain.of([[0, 2], [0, 1]], 2), "walls": [True, True]}
TORUS = Domain.of([[0, 2 * np.pi]] * 2, 2)
FORMS = [{"streamfunction": "psi"}, {"velocity": ["u", "v"]}]
POINTS = np.random.default_rng(0).random((3, 2000))


def read_velocity(path, domain, walls=(), inside=None, **options):
    region = inside and Region(Expression.parse(inside), {})
    boundary = tuple("wall" if wall else "periodic" for wall in walls)
    domain = Domain(domain.bounds, boundary, region=region)
    return velocity_fitting.read_velocity(VelocityQuery([path], domain, **options))


def chebyshev(size):
    return (1 + np.cos(np.linspace(0, np.pi, size))) / 2


def uneven(size, length):
    shares = np.linspace(0, 1, size + 1)
    return length * (shares + 0.05 * np.sin(2 * np.pi * shares))


def dataset(formula, **coords):
    return xr.Dataset(formula(*(xr.DataArray(x, {name: x}) for name, x in coords.items())))


def gyre_data(times, size=33):
    return dataset(gyre, time=times, x=2 * chebyshev(2 * size), y=chebyshev(size))


@pytest.fixture
def read(tmp_path):
    def save_and_read(data, **options):
        data.to_netcdf(tmp_path / "run.nc")
        return read_velocity(tmp_path / "run.nc", **options)

    return save_and_read


def gyre_error(field, times=(0, 0.1, 3.3, 9.99, -14.2), count=2000):
    points = np.c_[[[0, 2, -1e-4], [0, 1, 1 + 1e-4]], POINTS[:2, :count] * [[2], [1]]]
    exact = np.array([[gyre(t, *points)[name] for name in "uv"] for t in times])
    return np.abs([field(t, points) for t in times] - exact).max()


@pytest.mark.parametrize("form", FORMS)
def test_double_gyre_converges(form, read):
    errors = []
    for size in 12, 25, 50:
        data = gyre_data(uneven(size, 10), size).transpose("y", "time", "x")
        field = read(data, **form, **BOX, period=10)
        errors.append(gyre_error(field))
        assert gyre_error(field, count=5) <= errors[-1] + 1e-12  # Few points take another path.
        assert not field.steady
        assert field.divergence < (1e-12 if "streamfunction" in form else 5 / size**3)
    assert errors[0] > 6 * errors[1] > 36 * errors[2]
    assert errors[2] < 3e-5
    assert gyre_error(pickle.loads(pickle.dumps(field))) == errors[2]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "times",
    [
        uneven(30, 10)[:-1],
        uneven(30, 10)[::-1] + 103,
        np.float32(np.linspace(0.1, 10.1, 31)),
        np.arange(-4, 31, 0.37),
        np.r_[np.arange(0, 10, 0.4), 9.9999],
    ],
)
def test_time_axes(times, form, read):
    data = gyre_data(times).rename(time="step")
    data.step.attrs["axis"] = "T"
    assert gyre_error(read(data, **form, **BOX, period=10, start=2)) < 3e-4


def test_start_passes_a_transient_and_sel_makes_a_flow_steady(read):
    data = gyre_data(np.arange(0, 40, 0.5))
    data["psi"] = data.psi * (1 + np.exp(-data.time / 2)) + data.time
    with pytest.raises(KoopxError, match="do not have the period 10"):
        read(data, **FORMS[0], **BOX, period=10)
    assert gyre_error(read(data, **FORMS[0], **BOX, period=10, start=25)) < 3e-4
    steady = read(data, **FORMS[1], **BOX, sel={"time": "2.5"})
    assert steady.steady
    assert gyre_error(steady, times=[2.5]) < 1e-4


def test_a_rough_stream_function_has_no_divergence(read):
    noise = np.random.default_rng(1).random((9, 14))
    data = xr.DataArray(noise, {"x": uneven(9, 2)[:-1], "y": chebyshev(14)}, name="psi")
    field = read(data, **FORMS[0], domain=BOX["domain"], walls=[False, True])
    points, (dx, dy) = POINTS[:2] * [[20], [1]], 1e-7 * np.eye(2)[..., None]
    du, dv = (field(0, points + step) - field(0, points - step) for step in (dx, dy))
    assert np.abs(du[0] + dv[1]).max() < 1e-4 * np.abs(du[0]).max()


def abc(x, y, z):
    zero = 0 * (x + y + z)
    u, v = np.sqrt(3) * np.sin(z) + np.cos(y), np.sqrt(2) * np.sin(x) + np.sqrt(3) * np.cos(z)
    return {"u": u + zero, "v": v + zero, "w": np.sin(y) + np.sqrt(2) * np.cos(x) + zero}


@pytest.mark.parametrize("size", [8, 15, 32])
def test_abc_flow(size, read):
    x = np.linspace(0, 2 * np.pi, size + 1)
    data = dataset(abc, x=x, y=x[-2::-1] - 1, z=uneven(size + 3, 2 * np.pi)).transpose(
        "z", "x", "y"
    )
    field = read(data, velocity=list("uvw"), domain=Domain.of([[0, 2 * np.pi]] * 3, 3))
    points = 200 * (POINTS - 0.5)
    np.testing.assert_allclose(field(0, points), list(abc(*points).values()), atol=25 / size**4)
    assert field.steady
    assert field.divergence < 1e-8


def test_staggered_components_and_matlab(read, tmp_path):
    times, edges = np.arange(20) / 2, np.linspace(0, 1, 41)
    centres = (edges[1:] + edges[:-1]) / 2
    u = dataset(gyre, t=times, x=2 * edges, y_c=centres).u
    v = dataset(gyre, t=times, x_c=2 * centres, y=edges).v
    assert gyre_error(read(xr.merge([u, v]), **FORMS[1], **BOX, period=10)) < 1e-3
    X, Y, T = np.meshgrid(2 * edges, edges, times)
    scipy.io.savemat(tmp_path / "run.mat", gyre(T, X, Y) | {"X": X, "Y": Y, "t": times})
    for form in FORMS:
        assert gyre_error(read_velocity(tmp_path / "run.mat", **form, **BOX, period=10)) < 1e-3


@pytest.mark.parametrize("damping", [0, 0.01, 0.5])
def test_divergence_is_measured_in_the_region(damping, read):
    x = np.linspace(-1, 1, 81)
    data = dataset(lambda x, y: {"u": y + 0 * x, "v": -x - damping * y}, x=x, y=x)
    box = {"domain": Domain.of([[-1, 1]] * 2, 2), "walls": [True, True]}
    data = data.where(data.x**2 + data.y**2 < 0.9)
    field = read(data, **FORMS[1], **box, inside="x1^2 + x2^2 < 0.5")
    assert field.divergence == pytest.approx(damping / np.sqrt(2 + damping**2), abs=1e-4)
    with pytest.raises(KoopxError, match="u: data are missing"):
        read(data, **FORMS[1], **box)
    for speed in 0, 3:
        assert read(0 * data, **FORMS[1], **box, fill=0).divergence == 0
        assert read(0 * data + speed, **FORMS[1], **box, fill=speed).divergence < 1e-3


@pytest.mark.parametrize(
    ("times", "options", "cause"),
    [
        (uneven(20, 10), {}, "needs a 'period'"),
        (uneven(20, 7), {"period": 10}, "does not span"),
        (uneven(20, 10), {"period": 0.5}, "a spline needs 4"),
        (np.linspace(0, 9.5, 20), {"period": 9.5}, "do not have the period"),
        (np.linspace(0, 9, 30), {"period": 9.3}, "do not have the period"),
        (np.linspace(0, 5, 20), {"period": 5}, "do not have the period"),
        (np.linspace(0, 30, 70), {"period": 10.5}, "do not have the period"),
        (np.r_[0:3:0.2, 7:10:0.2], {"period": 10}, "hole"),
        ([0.0], {"domain": Domain.of([[0, 2.2], [0, 1]], 2)}, "does not cover"),
        ([0.0], {"domain": Domain.of(None, 3)}, "2-D, and the domain has 3"),
        ([0.0], {"walls": [True, False]}, "not periodic"),
    ],
)
@pytest.mark.parametrize("form", FORMS)
def test_refusals(times, options, cause, form, read):
    with pytest.raises(KoopxError, match=cause):
        read(gyre_data(np.array(times), 20), **form, **BOX | options)


def test_a_mean_flow_mixed_units_and_bare_arrays_are_refused(read):
    x = np.arange(32) * np.pi / 16
    data = dataset(lambda x, y: {"psi": np.sin(x) * np.cos(y) + 0.1 * y}, x=x, y=x)
    with pytest.raises(KoopxError, match=r"along y.*mean flow"):
        read(data, **FORMS[0], domain=TORUS)
    with pytest.raises(KoopxError, match="layout: closed"):
        read(data.drop_vars("x"), **FORMS[0], domain=TORUS)
    data.psi.attrs["units"], data.x.attrs["units"] = "m2 s-1", "degrees_east"
    data.y.attrs["units"] = "degrees_north"
    with pytest.raises(KoopxError, match="degree has no fixed length"):
        read(data, **FORMS[0], domain=TORUS)

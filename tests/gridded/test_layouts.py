"""One flow, saved in many ways, is read as the same flow or is refused."""

import datetime
import hashlib
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
import zarr

import koopx
from koopx import KoopxError
from koopx._disk.digests import digest_of
from koopx._gridded.snapshots import Snapshots
from tests.gridded.gyre import (
    PSI,
    TIMES,
    UV,
    X,
    Y,
    assert_spectrum,
    fields,
    gyre,
    in_units,
    middles,
    rows,
    settings,
    velocity,
    velocity_error,
)
from tests.project import Project

SPEEDS = {"u": "m/s", "v": "m/s"}


def netcdf(data, flow=PSI, **more):
    data.to_netcdf("run.nc")
    return {"file": "run.nc", "flow": flow, **more}


def dated():
    return gyre().assign_coords(time=np.datetime64("2024-01-01") + (1e3 * TIMES).astype("m8[ms]"))


def staggered(x=X, y=Y, names=("xF", "yC", "xC", "yF")):
    u, v = gyre(x=x, y=middles(Y)).u, gyre(x=middles(X), y=y).v
    return xr.merge([u.rename(x=names[0], y=names[1]), v.rename(x=names[2], y=names[3])])


def two_files():
    for name in "uv":
        gyre()[name].to_netcdf(f"{name}.nc")
    return {"file": ["u.nc", "v.nc"], "flow": UV}


def vector(data, **components):
    return (
        data[["u", "v"]]
        .to_dataarray("component", "u")
        .drop_vars("component")
        .assign_coords(components)
    )


def with_scales(scales=("sim_time",)):
    with h5py.File("run.h5", "w") as file:
        u = file.create_dataset("tasks/u", data=vector(gyre()).transpose("time", ..., "x", "y"))
        times = [(0, name, TIMES + 3 * k) for k, name in enumerate(scales)]
        for axis, name, values in [*times, (2, "x", X), (3, "y", Y)]:
            (scale := file.create_dataset(f"scales/{name}_hash", data=values)).make_scale(name)
            u.dims[axis].attach_scale(scale)
    return {"file": "run.h5", "flow": {"velocity": "tasks/u"}}


def matlab():
    psi = gyre().psi.transpose("y", "x", "time").values
    scipy.io.savemat("run.mat", {"tspan": TIMES, "x": X, "y": Y, "psi": psi})
    return {"file": "run.mat", "flow": PSI}


def table(frame, title="", length=1, **style):
    Path("run.dat").write_text(title + frame.to_csv(**{"index": False} | style))
    return {"file": "run.dat", "flow": UV, "length": length}


def in_millimetres():
    frame = rows(x=lambda r: 1000 * r.x, y=lambda r: 1000 * r.y)
    return frame.set_axis(["t [s]", "x [mm]", "y [mm]", "u [m/s]", "v [m/s]"], axis=1)


def in_groups(path):
    tree = xr.DataTree.from_dict(
        {
            "/": gyre().coords.to_dataset(),
            "tasks": gyre(),
            "other": gyre(x=X[:9])[["u"]].rename(x="s"),
        }
    )
    tree.to_netcdf(path) if path.endswith(".nc") else tree.to_zarr(path, consolidated=False)
    return {"file": path, "flow": {"streamfunction": "tasks/psi"}}


def bare_files():
    for name in "uv":
        np.save(name, gyre()[name].sel(time=0).T)
    return {"file": ["u.npy", "v.npy"], "flow": UV | {"layout": "closed"}}


LAYOUTS = {
    "plain": lambda: netcdf(gyre()),
    "cell centres": lambda: netcdf(gyre(x=middles(X), y=middles(Y)), UV),
    "millimetres": lambda: netcdf(
        in_units(gyre(), x=("mm", 1e3), y=("mm", 1e3), time="s", **SPEEDS), UV, length=1000
    ),
    "half seconds": lambda: netcdf(in_units(dated(), x="m", y="m", u="m s-1", v="m s-1"), UV),
    "date as start": lambda: netcdf(
        in_units(gyre(), time="seconds since 2024-01-01"), start="2024-01-01"
    ),
    "wall clock": lambda: netcdf(xr.Dataset({"wall_time": ("time", TIMES + 3), **gyre()})),
    "staggered": lambda: netcdf(staggered(), UV),
    "two files": two_files,
    "groups": with_scales,
    "tspan": matlab,
    "time last": lambda: table(rows()[["x", "y", "u", "v", "t"]]),
    "numbered": lambda: table(rows(), index=True, index_label="nodenumber"),
    "jitter": lambda: table(
        rows(x=lambda r: r.x + 1e-15 * np.random.default_rng(0).normal(size=len(r)))
    ),
    "titled": lambda: table(in_millimetres(), "Exported vectors, run 7\n", 1000),
    "no last face": lambda: netcdf(staggered(X[:-1], Y[:-1]), UV),
    "stream function at centres": lambda: netcdf(gyre(x=middles(X), y=middles(Y))),
}
RELATIVES = {
    "no first face": lambda: netcdf(staggered(X[1:], Y[1:], ("xu", "yt", "xt", "yv")), UV),
    "staggered by dims": lambda: netcdf(
        staggered(names=("i_g", "j", "i", "j_g")), UV | {"dims": ["i_g", "i", "j", "j_g"]}
    ),
    "ghost cells": lambda: netcdf(
        gyre(x=np.arange(-1, 41) / 20 + 0.025, y=np.arange(-1, 21) / 20 + 0.025), UV
    ),
    "netCDF groups": lambda: in_groups("run.nc"),
    "Zarr groups": lambda: in_groups("run.zarr"),
    "vector": lambda: netcdf(vector(gyre()).transpose(..., "component"), {"velocity": "u"}),
    "labelled vector": lambda: netcdf(
        vector(gyre(), component=["x", "y"])[::-1], {"velocity": "u"}
    ),
    "several clocks": lambda: (
        with_scales(["sim_time", "wall_time"]) | {"flow": {"velocity": "u", "time": "sim_time"}}
    ),
    "temperature": lambda: netcdf(xr.Dataset({"T": ("y", 300 + Y), **gyre()})),
    "time beside a counter": lambda: netcdf(
        gyre().assign_coords(step=("time", range(20))).swap_dims(time="step")
    ),
    "time by name": lambda: netcdf(gyre().rename(time="tau"), PSI | {"time": "tau"}),
    "units in the config": lambda: netcdf(
        in_units(gyre(), x=("", 1e3), y=("", 1e3), **SPEEDS),
        UV | {"units": {"x": "mm", "y": "mm"}},
        length=1000,
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_ordinary_layouts_give_the_right_spectrum(name):
    assert_spectrum(**LAYOUTS[name]())


@pytest.mark.parametrize("name", RELATIVES)
def test_their_relatives_give_the_right_velocity(name):
    assert velocity_error(**RELATIVES[name]()) < 2e-3


def test_bare_components_go_by_their_files_names():
    found, point = velocity(**bare_files()), np.array([[0.25], [0.25]])
    np.testing.assert_allclose(found(0, point)[:, 0], [-np.pi / 20, np.pi / 20], atol=1e-4)


def test_a_temperature_does_not_make_a_steady_flow_vary():
    steady = gyre().isel(time=0, drop=True).assign(T=("y", 300 + Y))
    assert velocity(**netcdf(steady)).steady


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: with_scales(["sim_time", "wall_time"]), "'time: sim_time'"),
        (lambda: netcdf(gyre().rename(time="tau")), "name it as 'time'"),
        (lambda: netcdf(gyre(), {"velocity": "u"}), "a vector needs"),
        (
            lambda: netcdf(vector(gyre(), component=["a", "b"]), {"velocity": "u"}),
            "which of the comp",
        ),
        (lambda: two_files() | {"file": ["u.nc", netcdf(gyre())["file"]]}, "in both"),
        (lambda: netcdf(gyre(), start="2024-01-01"), "holds plain numbers"),
        (lambda: netcdf(dated(), start="01/02/2024"), "one of two dates"),
        (lambda: netcdf(dated(), start="2024-02-31"), "cannot hold"),
        (lambda: netcdf(gyre(), PSI | {"units": {"xx": "m"}}), "no variable 'xx'"),
    ],
)
def test_doubts_are_put_to_the_user(make, cause):
    with pytest.raises(KoopxError, match=cause):
        velocity(**make())


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize(
    ("start", "days"),
    [
        ("2024-01-04", 3),
        ("2024/1/4", 3),
        ("2024-01", 0),
        ("2024-01-04T12:00", 3.5),
        ("2024-01-04 14:00:00+02:00", 3.5),
        (datetime.date(2024, 1, 8), 7),
        (np.datetime64("2024-01-02T06", "ns"), 1.25),
    ],
)
def test_a_date_as_the_start(start, days, calendar):
    data = in_units(gyre(), time="days since 2024-01-01")
    data.time.attrs["calendar"] = calendar
    assert velocity_error(**netcdf(data), start=start, delay=days) < 2e-3


def test_a_date_is_no_start_for_a_formula():
    with pytest.raises(KoopxError, match="A date needs a file"):
        koopx.discretize({"velocity": ["cos(t)", 0]}, 10, period="2*pi", start="2024-01-01")


def test_a_square_array_in_plain_hdf5_needs_its_dims():
    data = gyre(x=X[::2]).isel(time=0)
    with h5py.File("run.h5", "w") as file:
        file["psi"], file["x"], file["y"] = data.psi.values, data.x.values, data.y.values
    with pytest.raises(KoopxError, match=r"dims: \[x1, x2\].*dims: \[x2, x1\]"):
        velocity("run.h5", PSI)
    found = velocity("run.h5", PSI | {"dims": ["x2", "x1"]})(0, np.array([[1.25], [0.25]]))
    np.testing.assert_allclose(found[:, 0], [np.pi / 20, -np.pi / 20], atol=1e-3)


@pytest.mark.parametrize("edges", [0, 1])
def test_coordinates_packed_in_bytes(edges):
    x, y = np.arange(201, dtype=np.uint8), np.arange(0, 251, 10, dtype=np.uint8)
    places = [middles(each.astype(float)) if edges else each.astype(float) for each in (x, y)]
    scipy.io.savemat("run.mat", {"x": x, "y": y, "u": places[0][:, None] + places[1] / 10})
    grid = koopx.discretize(
        {"steps": ["x1 += 0*x2"]}, 9, domain=[[0, 200], [0, 250]], boundary="wall"
    )
    np.testing.assert_allclose(
        koopx.sample({"file": "run.mat"}, grid).samples[0], grid.x1 + grid.x2 / 10
    )


def test_a_flow_through_a_wall_is_not_hidden():
    data = gyre(x=middles(X), y=middles(Y))
    with pytest.raises(KoopxError, match="through the wall"):
        koopx.discretize(n=20, **settings(**netcdf(data.assign(u=data.u + 0.1), UV)))


def round_an_island(size):
    """A vortex in the ring between two circles, whose stream function is 5 on the inner one."""
    x = xr.DataArray(np.linspace(-1, 1, size), dims="x")
    y = x.rename(x="y")
    r = np.hypot(x, y) + 1e-300
    speed = np.cos(3 * r) + 2 * r
    fields = {"psi": np.sin(3 * r) / 3 + r**2 + 4.65, "u": -speed * y / r, "v": speed * x / r}
    xr.Dataset(fields, {"x": x, "y": y}).where((r > 0.3) & (r < 1)).to_netcdf("run.nc")
    return {"domain": [[-1, 1]] * 2, "boundary": "wall", "max_frequency": 8, "alpha": 1}


@pytest.mark.parametrize("form", [PSI, UV, UV | {"fill": 0}])
@pytest.mark.parametrize("size", [32, 41, 64, 100])
def test_an_obstacle_shows_no_false_divergence(form, size):
    options = round_an_island(size) | {"region": "0.3 < hypot(x1, x2) < 1", "lags": 2}
    result = koopx.spectrum({"file": "run.nc", **form}, "x1 + 1j*x2", 150, **options)
    r = np.sqrt(np.linspace(0.09, 1, 10_001))
    turns = np.outer(result.time, np.cos(3 * r) / r + 2)
    np.testing.assert_allclose(
        result.autocorrelation[0], (r**2 * np.exp(1j * turns)).mean(axis=1), atol=4e-3
    )
    assert result.divergence < 5e-3


@pytest.mark.parametrize(
    ("fill", "cause"), [(None, "obstacle, give a 'region'[^0]*$"), (0, "false jet")]
)
def test_a_stream_function_is_not_filled_with_a_cliff(fill, cause):
    with pytest.raises(KoopxError, match=cause):
        koopx.spectrum({"file": "run.nc", **PSI, "fill": fill}, "x1", 50, **round_an_island(41))


def test_a_valid_range_from_before_arithmetic():
    grid = koopx.discretize("cat", 8)
    x = grid.x1.values
    air = xr.DataArray(
        280 + 40 * np.add.outer(x, x / 8), {"x": x, "y": x}, attrs={"valid_range": [185, 330]}
    )
    anomaly = (air - air.mean()).assign_attrs(air.attrs)
    anomaly.to_netcdf("anomaly.nc")
    for given in (anomaly, {"file": anomaly, "fill": 0}, {"file": "anomaly.nc"}):
        np.testing.assert_allclose(koopx.sample(given, grid).samples[0], anomaly, atol=1e-12)
    with pytest.raises(KoopxError, match="before some arithmetic"):
        koopx.sample({"file": air.copy(data=air + 30), "fill": 0}, grid)
    with pytest.raises(KoopxError, match="missing at 64 of 64"):
        koopx.sample({"file": air * np.nan, "fill": 0}, grid)


def test_a_digest_sees_through_links():
    zarr.create_array("elsewhere/u", data=np.ones(4))
    zarr.create_group("run.zarr")
    Path("run.zarr/u").symlink_to(Path("elsewhere/u").absolute())
    Path("run.zarr/circle").symlink_to(Path("run.zarr").absolute())
    digests = set()
    for value in range(2, 8):
        zarr.open_array("elsewhere/u")[0] = value
        digests.add(digest_of(Path("run.zarr").absolute()))
    assert len(digests) == 6


def test_a_file_is_hashed_once_and_only_the_needed_times_are_read(monkeypatch):
    given = settings(**netcdf(gyre(np.arange(400) / 2)), start=50)
    time.sleep(0.05)  # A file that has only just been written is not trusted to stay the same.
    hashed, read = [], set()
    digest, arranged = hashlib.file_digest, Snapshots._arranged
    monkeypatch.setattr(hashlib, "file_digest", lambda *a: hashed.append(a) or digest(*a))
    monkeypatch.setattr(Snapshots, "_arranged", lambda s, k: read.update(k) or arranged(s, k))
    koopx.spectrum(observables="x1", n=[20, 21], alpha=2, error_estimate=True, **given)
    assert len(hashed) == 1
    assert {*range(100, 120)} < read < {0, *range(100, 140)}


def test_check_shows_the_reading(tmp_path):
    given = settings(**LAYOUTS["titled"](), start=2.5)
    observables = {"g": {"file": "run.dat", "variable": "v", "sel": {"t": 0}}}
    project = Project(tmp_path, **given, map=None, parameters=None, observables=observables)
    output = project.koopx("check", "config.yaml")
    for line in (
        "u is the velocity along x1, in m/s, multiplied by 1000",
        "x2 is y: 21 nodes from 0 to 1000, in mm",
        "time is t, in s: 20 of 20 snapshots are used, from 0 to 9.5 in seconds",
        "period = 10 and start = 2.5, in seconds",
        "the typical speed is 22",
        "the time to cross the box is about 5.6",
        "v is an observable from -0.314 to 0.314, in m/s",
    ):
        assert line in output


@pytest.mark.parametrize("lost", [0.4, 1e-4])
@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_a_truncated_classic_file_is_refused(kind, lost):
    gyre()[["psi"]].to_netcdf(path := Path("run.nc"), format=kind)
    assert velocity_error("run.nc", {"streamfunction": "psi"}) < 1e-3
    whole = path.read_bytes()
    path.write_bytes(whole[: -int(lost * len(whole))])
    with pytest.raises(KoopxError, match="shorter than its header"):
        velocity_error("run.nc", {"streamfunction": "psi"})


def test_each_component_may_have_a_depth_of_its_own():
    data = gyre()
    for name in "uv":
        layers = xr.DataArray([0.0, 1.0], {f"depth{name}": [1, 5]})
        (data[name] * layers).to_dataset(name=name).to_netcdf(f"{name}.nc")
    assert velocity_error(["u.nc", "v.nc"], UV | {"sel": {"depthu": 5, "depthv": 5}}) < 1e-3


def test_units_may_stand_in_brackets():
    stated = {"u": "[m/s]", "v": "(m/s)", "x": ("[mm]", 1000), "y": ("[mm]", 1000)}
    in_units(gyre()[["u", "v"]], **stated).to_netcdf("run.nc")
    assert velocity_error("run.nc", UV, length=1000) < 1e-3


def test_ghost_nodes_of_a_periodic_axis_are_dropped():
    x = (np.arange(-1, 41) + 0.5) / 20
    gyre(np.zeros(1), x)[["u", "v"]].to_netcdf("run.nc")
    found = velocity("run.nc", UV, boundary=["periodic", "wall"])
    expected = [fields(0, 1.99, 0.4)[name] for name in "uv"]
    np.testing.assert_allclose(found(0, np.array([[1.99], [0.4]]))[:, 0], expected, atol=1e-4)


@pytest.mark.parametrize("count", [31, 61, 101])
@pytest.mark.parametrize("origin", [0.0, 1e3, -1e5])
def test_coordinates_in_single_precision_give_the_same_spectrum(origin, count):
    nodes = np.linspace(0, 1, count)
    psi = np.outer(np.sin(np.pi * nodes), np.sin(np.pi * nodes)) / 10

    def density(dtype):
        coordinates = {"x": (origin + nodes).astype(dtype), "y": nodes}
        xr.DataArray(psi, coordinates, name="psi").to_netcdf(f"{dtype}.nc")
        return koopx.spectrum(
            flow={"file": f"{dtype}.nc", **PSI},
            observables="x2 - 0.5",
            domain=[[origin, origin + 1], [0, 1]],
            boundary="wall",
            max_frequency=4,
            alpha=0.4,
            method="orbits",
            orbits=128,
        ).density

    np.testing.assert_allclose(density("float32"), density("float64"), atol=1e-6)

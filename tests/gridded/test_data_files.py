"""Data files as people save them, against the formula that they were made from."""

import datetime
import json

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import zarr

import koopx
from koopx import KoopxError
from koopx._gridded.field import read_field
from koopx._gridded.sources import FileOptions
from koopx._observables.settings import ObservableSettings
from koopx._space.domain import Domain
from koopx._space.grid import Grid

UNIT = Grid(7, Domain.of(None, 2))
GLOBE = Grid(7, Domain.of([[0, 360], [-90, 90]], 2))
SHAPES = pytest.mark.parametrize("shape", [(12, 12), (9, 16), (30, 11)])


def wave(x, y):
    return np.sin(2 * np.pi * x + 1) + np.cos(4 * np.pi * y + 2) / 2


def nodes(shape):
    """Off both centres and corners, so that ignoring the coordinates shows."""
    x, y = ((np.arange(size) + shift) / size for size, shift in zip(shape, (0.2, 0.8), strict=True))
    return x, y, wave(x[:, None], y)


def read(source, variable=None, grid=UNIT, walls=(), names=(), inside=None, **options):
    boundary = tuple("wall" if wall else "periodic" for wall in walls)
    domain = Domain(grid.domain.bounds, boundary, tuple(names), inside)
    return read_field(source, variable, FileOptions(**options), domain, grid.placement)


def assert_reads(source, x, y, expected, atol=1e-9, **options):
    np.testing.assert_allclose(read(source, **options)(np.ix_(x, y)), expected, atol=atol)


def save_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.atleast_2d(values).T
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file[name] = values
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["note"] = np.array([[104], [105]], "u2")
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")


def save_zarr(path, arrays):
    group = zarr.open_group(path, mode="w")
    for name, values in arrays.items():
        group.create_array(name, data=np.asarray(values))


SAVERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays, settings={"pickled": 1}),
    "v5.mat": scipy.io.savemat,
    "struct.mat": lambda path, arrays: scipy.io.savemat(path, {"run": arrays}),
    "v73.mat": save_matlab_73,
    "a.zarr": save_zarr,
}


@SHAPES
@pytest.mark.parametrize("name", SAVERS)
def test_coordinates_beside_an_array(name, shape, tmp_path):
    x, y, u = nodes(shape)
    u, path = u * (1 + 2j), tmp_path / name
    for indexing, stored, dims in ("ij", u, ["x1", "x2"]), ("xy", u.T, ["x2", "x1"]):
        X, Y = np.meshgrid(x, y, indexing=indexing)
        SAVERS[name](path, {"X": X, "Y": Y, "Z": stored, "Re": 100.0})
        assert_reads(path, x, y, u)
        SAVERS[name](path, {"x": x, "y": y, "u": stored})
        if len(x) == len(y):
            with pytest.raises(KoopxError, match=r"dims: \[x1, x2\].*dims: \[x2, x1\]"):
                read(path)
        assert_reads(path, x, y, u, dims=dims if len(x) == len(y) else None)
    SAVERS[name](path, {"X": X + Y / 9, "Y": Y, "u": u.T})
    with pytest.raises(KoopxError, match="curvilinear"):
        read(path)


def test_edges_times_and_other_names_beside_an_array(tmp_path):
    x, y, u = nodes((9, 16))
    path = tmp_path / "a.npz"
    np.savez(path, x=np.append(x, x[0] + 1) - 1 / 18, y=y, t=[0, 0.5, 2], u=[0 * u.T, u.T, -u.T])
    assert_reads(path, x, y, u, sel={"t": "0.5"})
    np.savez(path, q=x, p=y, u=u.T)
    assert_reads(path, x, y, u, names=["q", "p"])
    assert_reads(path, x, y, u, dims=["q", "p"])
    np.savez(path, x=x[:5], y=y, u=u)
    with pytest.raises(KoopxError, match="does not fit"):
        read(path)


@SHAPES
@pytest.mark.parametrize(
    "style",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16"},
        {"sep": " "},
        {"sep": " ", "decimal": ","},
    ],
)
def test_tables(shape, style, tmp_path):
    x, y, u = nodes(shape)
    path = tmp_path / "a.csv"
    centres = [(np.arange(size) + 0.5) / size for size in shape]
    for margins in {"header": False, "index": False}, {"index": False}, {}:
        pd.DataFrame(u).to_csv(path, **margins, **style)
        dims = None if "header" in margins else ["rows", "columns"]
        assert_reads(path, *centres, u, dims=dims)
    for corner in "y", "y\\x":
        pd.DataFrame(u.T, y, x).to_csv(path, index_label=corner, **style)
        assert_reads(path, x, y, u)
    pd.DataFrame(u.T, y, x).to_csv(path, **style)
    with pytest.raises(KoopxError, match=r"dims: \[rows, columns\].*dims: \[columns, rows\]"):
        read(path)
    long = xr.DataArray(u, {"x": x, "y": y}).to_dataframe("u").reset_index()
    long = long.sample(frac=1, random_state=0)
    for columns in "xyu", "yxu", "uxy":
        long[list(columns)].to_csv(path, index=columns == "yxu", **style)
        assert_reads(path, x, y, u)
    long.to_csv(path, index=False, header=False, **style)
    assert_reads(path, x, y, u)
    long[1:].to_csv(path, index=False, **style)
    with pytest.raises(KoopxError, match="missing at 1 of"):
        read(path)


@SHAPES
def test_tables_from_numpy(shape, tmp_path):
    x, y, u = nodes(shape)
    path = tmp_path / "a.txt"
    X, Y = np.meshgrid(x, y, indexing="ij")
    np.savetxt(path, np.c_[Y.ravel(), X.ravel(), u.ravel()], header="run 7\ny x u")
    assert_reads(path, x, y, u)
    for corner in 0, np.nan:
        np.savetxt(path, np.block([[corner, y], [x[:, None], u]]))
        assert_reads(path, x, y, u, dims=["rows", "columns"])
    for bare in X + 2 * Y, 1j * u, np.where((X + Y).min() == X + Y, np.nan, u):
        np.savetxt(path, bare, delimiter=",")
        np.testing.assert_allclose(read(path, layout="nodes", fill=0).table, np.nan_to_num(bare))
    np.savetxt(path, np.random.default_rng(0).random((200, 3)), header="x y u", comments="")
    with pytest.raises(KoopxError, match="scattered"):
        read(path)


@pytest.mark.parametrize("header", ['"y" "x" "u"', "y [m] , x (m), u", "% lat lon u"])
def test_headers_of_tables(header, tmp_path):
    x, y, u = nodes((9, 16))
    X, Y = np.meshgrid(x, y, indexing="ij")
    style = {"header": header, "comments": "", "delimiter": "," if "," in header else " "}
    np.savetxt(tmp_path / "a.txt", np.c_[Y.ravel(), X.ravel(), u.ravel()], **style)
    assert_reads(tmp_path / "a.txt", x, y, u)


@pytest.mark.parametrize("version", [2, 3])
def test_zeros_in_zarr_are_data(version, tmp_path):
    x, y, u = nodes((9, 16))
    u, x = np.maximum(u, 0), x - x[0]
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=version)
    for name, values, dims in ("u", u.T, ["y", "x"]), ("x", x, ["x"]), ("y", y, ["y"]):
        named = {"attributes": {"_ARRAY_DIMENSIONS": dims}}
        named = named if version == 2 else {"dimension_names": dims}
        group.create_array(name, data=values, fill_value=0, **named)
    assert_reads(tmp_path / "a.zarr", x, y, u)
    zarr.create_array(tmp_path / "bare", data=u, fill_value=0, zarr_format=version)
    np.testing.assert_array_equal(read(tmp_path / "bare").table, u)
    gappy = xr.DataArray(np.where(u, u, np.nan), {"x": x, "y": y}, name="u")
    gappy.encoding["_FillValue"] = -999.0
    gappy.to_zarr(tmp_path / "b.zarr", zarr_format=version, consolidated=False)
    assert_reads(tmp_path / "b.zarr", x, y, u, fill=0)


PACKED = {"scale_factor": np.float32(0.01), "add_offset": np.float32(280)}


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("kind", "attrs", "bad"),
    [
        ("f4", {}, 9.969209968386869e36),
        ("f8", {"valid_range": [200.0, 300.0]}, -999),
        ("f4", {"valid_min": np.float32(200)}, -999),
        ("f4", {"valid_max": 300.0}, 1e20),
        ("i2", PACKED, -32767),
        ("i2", PACKED | {"valid_range": np.int16([-500, 500])}, 501),
        ("i2", PACKED | {"valid_range": np.int32([-500, 500])}, 501),
        ("i2", PACKED | {"valid_range": np.float32([275, 285])}, -501),
        ("i2", PACKED | {"valid_range": np.int32([275, 285])}, -501),
        ("i2", PACKED | {"missing_value": np.int16(32766)}, 32766),
    ],
)
def test_missing_data_in_netcdf(kind, attrs, bad, format, tmp_path):
    x, y, u = nodes((9, 16))
    stored = np.round(100 * u) if kind == "i2" else 280 + u
    expected = 280 + u
    stored[2, 3], expected[2, 3] = bad, 7
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=format) as file:
        for name, values in ("x", x), ("y", y):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        variable = file.createVariable("u", kind, ("x", "y"))
        variable[:] = stored
        variable.setncatts(attrs)
    for source in path, xr.load_dataarray(path):
        with pytest.raises(KoopxError, match=f"at 1 of 144 .* x1 = {x[2]:.6g}, .*'fill: 0'"):
            read(source)
        assert_reads(source, x, y, expected, atol=0.006, fill=7)


@pytest.fixture(scope="module")
def reanalysis(tmp_path_factory):
    coords = {
        "time": pd.date_range("2001-12-31", periods=16, freq="6h"),
        "level": np.float32([0.1, 500, 850]),
        "member": ["control", "warm"],
        "latitude": np.linspace(90, -90, 19),
        "longitude": np.arange(-180, 180, 10.0),
    }
    time, level, member, lat, lon = np.ix_(range(16), range(3), range(2), *[*coords.values()][3:])
    z = xr.DataArray(time + 20 * level + 60 * member + lat / 9 + np.cos(np.radians(lon)), coords)
    z.encoding = {"dtype": "i2", "scale_factor": 0.005, "_FillValue": -32767}
    path = tmp_path_factory.mktemp("data") / "era.nc"
    z.to_dataset(name="z").to_netcdf(path)
    return path


@pytest.mark.parametrize(
    ("time", "level", "offset"),
    [
        ("2002-01-01", "500", 24),
        ("2002-01-01T06:00", 0.1, 5),
        ("2002-1-2 18", "8.5e2", 51),
        (datetime.date(2002, 1, 1), 500, 24),
        (np.datetime64("2002-01-01T12", "ns"), 500.0, 26),
    ],
)
def test_reanalysis(time, level, offset, reanalysis):
    grid = koopx.discretize(
        {"steps": ["x1 += 10", "x2 += 5"]}, 36, domain=GLOBE.domain.bounds, grid="nodes"
    )
    file = {"file": reanalysis, "sel": {"time": time, "level": level, "member": "warm"}}
    expected = 60 + offset + np.cos(np.radians(grid.x1)) + grid.x2 / 9
    np.testing.assert_allclose(koopx.sample(file, grid).samples[0], expected, atol=0.003)


@pytest.mark.parametrize(
    ("sel", "cause"),
    [
        ({}, r"sel: \{time: 2001-12-31, level: 0.1, member: control\}.*16 values"),
        ({"level": 501}, "no values .* 0.1, 500.0, 850.0"),
        ({"lvel": 500}, "Did you mean 'level'"),
        ({"time": "2002-01"}, "12 values that match"),
        ({"time": "2003-01-01"}, "no values .*2001-12-31T06:00:00"),
    ],
)
def test_selections_that_fail_list_the_values(sel, cause, reanalysis):
    with pytest.raises(KoopxError, match=cause):
        read(reanalysis, grid=GLOBE, sel=sel)


def test_identity_follows_the_reading(reanalysis):
    options = [{}, {"fill": 0}, {"fill": 1}, {"sel": {"level": 500}}, {"sel": {"level": 850}}]
    identities = [ObservableSettings(file=reanalysis, **each).identity(()) for each in options]
    assert len({json.dumps(identity) for identity in identities}) == len(options)


@SHAPES
def test_axes_are_found_by_attributes_and_meshes(shape, tmp_path):
    x, y, u = nodes(shape)
    X, Y = np.meshgrid(x, y)
    ji, path = ("j", "i"), tmp_path / "a.nc"
    for attrs in [{"axis": "X"}, {"axis": "Y"}], [{"standard_name": "longitude"}, {}]:
        coords = {"i": ("i", x, attrs[0]), "j": ("j", y, attrs[1])}
        assert_reads(xr.DataArray(u.T, coords, ji), x, y, u)
    dataset = xr.Dataset({"u": (ji, u.T), "nav_lon": (ji, X), "nav_lat": (ji, Y)})
    for each in dataset, dataset.set_coords(["nav_lon", "nav_lat"]):
        each.to_netcdf(path)
        for dims in None, ["i", "j"], ["nav_lon", "nav_lat"]:
            assert_reads(path, x, y, u, dims=dims)
    dataset.assign(nav_lon=(ji, X + Y / 9)).to_netcdf(path)
    with pytest.raises(KoopxError, match="curvilinear"):
        read(path, dims=["i", "j"])


@pytest.mark.parametrize("size", [5, 12, 31])
def test_walls_and_scattered_points(size):
    points = np.random.default_rng(size).random((2, 5, 40))
    x = np.arange(40) / 40
    chebyshev = (1 + np.cos(np.linspace(0, np.pi, size))) / 2
    for y in chebyshev, (np.arange(size) + 0.5) / size, np.linspace(-1, 3, 3 * size):
        data = xr.DataArray(np.cos(2 * np.pi * x)[:, None] + 3 * y, {"x": x, "y": y})
        field = read(data.where(data.y < 2), walls=[False, True])
        expected = np.cos(2 * np.pi * points[0]) + 3 * points[1]
        np.testing.assert_allclose(field(points), expected, atol=0.004)
        mesh = np.ix_(points[0, 0] - 3, points[1, 0])
        np.testing.assert_allclose(field(mesh), field(np.broadcast_arrays(*mesh)))
    with pytest.raises(KoopxError, match=r"does not cover \[0, 1\]"):
        read(data.sel(y=slice(0.5, 3)), walls=[False, True])


def test_missing_data_outside_the_region_is_harmless():
    x = np.arange(-20, 20) / 40
    data = xr.DataArray(np.where(np.hypot(*np.ix_(x % 1 - 0.5, x % 1 - 0.5)) < 0.3, 5, np.nan))
    data = xr.DataArray(data.values, {"x": x, "y": x})

    def disk(radius):
        return lambda points: np.hypot(points[0] - 0.5, points[1] - 0.5) < radius

    np.testing.assert_allclose(read(data, inside=disk(0.299))(np.ix_(x + 0.01, x)), 5)
    with pytest.raises(KoopxError, match="missing"):
        read(data, inside=disk(0.35))


@pytest.mark.parametrize(("n", "placement"), [(8, "centers"), (21, "nodes"), (50, "centers")])
def test_results_of_koopx_are_observables(n, placement, tmp_path):
    box = {"domain": [[-1, 1], [-1, 1]], "grid": placement}
    grid = koopx.discretize("cat", n, **box)
    result = koopx.sample({"a": "exp(1j*pi*x1) + x2", "b": "x1"}, grid)
    own = result.samples.sel(observable="a")
    koopx.save(result, tmp_path / "a.nc")
    exported = {"file": tmp_path / "a.nc", "sel": {"observable": "a", "n": n}}
    for observable in own, own.T.chunk(), {"h": own}, exported:
        again = koopx.sample(observable, grid)
        np.testing.assert_allclose(again.samples[0], own, atol=1e-13)
    both = koopx.sample({"a": own, "b": 2 * own}, grid)
    assert len(json.loads(both.sources)) == 2
    assert len(both.settings) < 400
    assert koopx.spectrum("cat", own, n, alpha=3, **box).norm_squared.item() == pytest.approx(
        float((abs(own) ** 2).mean())
    )

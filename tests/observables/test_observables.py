"""Each form of observable, from Python."""

import json

import numpy as np
import pytest
import xarray as xr

import koopx
from koopx import KoopxError

TEXT = "sin(2*pi*x1) + cos(4*pi*x2)/2"


def wave(x1, x2):
    return np.sin(2 * np.pi * x1) + np.cos(4 * np.pi * x2) / 2


@pytest.fixture(scope="module")
def grid():
    return koopx.discretize("standard", 24, parameters={"K": 0.2})


def values(observable, grid, **options):
    return koopx.sample({"g": observable}, grid, **options).samples.values[0]


def test_expressions_and_functions_agree(grid):
    expected = wave(grid.x1, grid.x2)
    np.testing.assert_allclose(values(TEXT, grid), expected)
    np.testing.assert_allclose(values(wave, grid), expected)
    scaled = values(lambda x1, x2, K, a: a * K * wave(x1, x2), grid, parameters={"a": 5})
    np.testing.assert_allclose(scaled, expected)
    np.testing.assert_array_equal(values(3, grid), np.full((24, 24), 3.0))


@pytest.mark.parametrize("placement", ["centers", "nodes"])
def test_cell_averages(placement):
    grid = koopx.discretize("cat", 24, grid=placement)
    text = "exp(2j*pi*(x1 + 2*x2))"
    expected = values(text, grid) * np.sinc(1 / 24) * np.sinc(2 / 24)
    np.testing.assert_allclose(values(text, grid, sampling="average"), expected, atol=1e-7)


def test_a_value_that_is_not_finite_is_located():
    with pytest.raises(KoopxError, match=r"'g' is not finite at x1 = 0.5, x2 = 0: it gives inf"):
        values("1/(x1 - 0.5)", koopx.discretize("cat", 10, grid="nodes"))


def test_a_value_that_would_overflow_is_refused(grid):
    with pytest.raises(KoopxError, match="overflow in single precision"):
        values("1e30*x1", grid, precision="single")


def test_samples_of_another_grid_or_point_are_refused(grid):
    cycles = koopx.decompose(grid)
    for other in ({"n": 25}, {"n": 24, "grid": "nodes"}, {"n": 24, "domain": [[0, 2], [0, 2]]}):
        with pytest.raises(KoopxError, match="does not lie on the cycles' grid"):
            koopx.evaluate(cycles, koopx.sample(TEXT, koopx.discretize("cat", **other)))
    with pytest.raises(KoopxError, match=r"K = 0\.3"):
        koopx.evaluate(cycles, koopx.sample("K*x1", grid, parameters={"K": 0.3}))
    with pytest.raises(KoopxError, match=r"koopx\.decompose"):
        koopx.evaluate(grid, koopx.sample(TEXT, grid))


def table(x1=None, x2=None):
    x1 = xr.DataArray(np.arange(300) / 300 if x1 is None else x1, dims="x1")
    x2 = xr.DataArray(np.arange(400) / 400 if x2 is None else x2, dims="x2")
    return wave(x1, x2).assign_coords(x1=x1, x2=x2).rename("u")


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (table(), {}),
        (table().T, {"variable": "u"}),
        (table().rename(x1="x", x2="y").T, {}),
        (table().rename(x1="q", x2="p").T, {"dims": ["q", "p"]}),
        (table().isel(x2=slice(None, None, -1)), {}),
        (table(x1=np.linspace(0, 1, 301)), {}),
        (table(x1=np.linspace(0.5, -0.5, 301, dtype="f4")), {}),
        (table(x1=np.linspace(0, 1, 500, endpoint=False) ** 1.3), {}),
        (table(x1=np.linspace(0.5, -0.5, 301)).rename(x1="q").swap_dims(q="x1"), {}),
        (
            table(x2=np.linspace(1, 0, 401)).rename(x2="p").swap_dims(p="x2").reset_coords(),
            {"variable": "u"},
        ),
        (table().expand_dims(time=[7]), {}),
        (table().drop_vars(["x1", "x2"]), {"layout": "nodes"}),
    ],
)
@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_gridded_data(data, options, suffix, grid, tmp_path):
    path = tmp_path / f"field.{suffix}"
    data.to_netcdf(path) if suffix == "nc" else data.to_zarr(path, consolidated=False)
    np.testing.assert_allclose(
        values({"file": path, **options}, grid), values(TEXT, grid), atol=2e-4
    )


def test_npy_on_the_same_grid_is_exact(grid, tmp_path):
    expected = values(f"1j*({TEXT})", grid)  # Symmetric in x2, so its two ends are equal.
    np.save(tmp_path / "field.npy", expected)
    np.testing.assert_allclose(values({"file": tmp_path / "field.npy"}, grid), expected, atol=1e-14)


def test_npy_with_both_ends_needs_its_layout(grid, tmp_path):
    file = {"file": tmp_path / "field.npy"}
    np.save(file["file"], table(np.linspace(0, 1, 301), np.linspace(0, 1, 401)))
    with pytest.raises(KoopxError, match="layout: closed"):
        values(file, grid)
    np.testing.assert_allclose(
        values(file | {"layout": "closed"}, grid), values(TEXT, grid), atol=2e-4
    )


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (table().rename(x1="p", x2="q"), {}, r"dims: \[p, q\]' if x1 is p.*dims: \[q, p\]"),
        (table(), {"variable": "uu"}, "Did you mean 'u'"),
        (table().to_dataset().assign(v=table()), {}, "which variable"),
        (table().isel(x2=0), {}, "the map has 2"),
        (table(x1=np.linspace(0, 6, 50)), {}, "not one period"),
        (table(x1=np.linspace(0, 0.5, 50)), {}, "not one period"),
        (
            table(x1=np.linspace(0, 1, 50)).cumsum("x1") + table(x1=np.linspace(0, 1, 50)).x1,
            {},
            "not periodic",
        ),
        (table(x1=np.r_[0:10, 30:40] / 40), {}, "hole"),
        (table().where(table().x1 < 0.5), {}, "missing .* x1 = 0.5, x2 = 0 .*fill"),
    ],
)
def test_gridded_data_that_cannot_be_placed(data, options, cause, grid, tmp_path):
    data.to_netcdf(tmp_path / "field.nc")
    with pytest.raises(KoopxError, match=cause):
        values({"file": tmp_path / "field.nc", **options}, grid)


def test_each_file_gets_its_own_helpers_and_records_them(grid, tmp_path):
    late = "def f(x1, x2):\n    import scale\n    return scale.size + 0*x1"
    nested = (
        "import sys\nsys.path.append(__file__[:-7] + 'lib')\nfrom deep import size\n"
        "def f(x1, x2):\n    return size + 0*x1"
    )
    files = {
        "a/maps.py": late,
        "a/scale.py": "size = 1",
        "b/maps.py": late,
        "b/scale.py": "size = 5",
    }
    files |= {"c/maps.py": nested, "c/lib/deep.py": "size = 7"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    samples = koopx.sample({key: {"python": f"{tmp_path}/{key}/maps.py:f"} for key in "abc"}, grid)
    assert samples.samples.mean(["x1", "x2"]).values.tolist() == [1, 5, 7]
    assert json.loads(samples.sources) == {
        str(tmp_path / name): text for name, text in files.items()
    }

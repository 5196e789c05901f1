"""Records as people save them, and what is refused or warned of."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import koopx
from koopx._gridded import series, trajectory
from tests.measures.systems import quietly
from tests.records.signals import analysed, autoregressive, henon, lorenz, noise
from tests.records.test_accuracy import wake

T = np.arange(300) / 30
U, V = np.cos(7 * T), np.sin(7 * T)
FRAME = pd.DataFrame({"time": T, "u": U, "v": V})
DATES = pd.date_range("2024-02-27", periods=300, freq="2h")


def saved(write, name, **options):
    def make(folder):
        write(folder / name)
        return {"trajectory": {"file": folder / name, **options}}

    return make


def text(header, **options):
    return lambda path: np.savetxt(path, FRAME.values, header=header, **options)


def two_files(folder):
    for name in "uv":
        FRAME[["time", name]].to_csv(folder / f"{name}.csv", index=False)
    return {"trajectory": [folder / "u.csv", folder / "v.csv"]}


FORMS = {
    "pandas": saved(FRAME.to_csv, "a.csv"),
    "european": saved(lambda p: FRAME.to_csv(p, sep=";", decimal=",", index=False), "a.csv"),
    "rounded times": saved(text("t u v", fmt=["%.2f", "%.9f", "%.9f"]), "a.txt"),
    "units": saved(text("Time (s),u [m/s],v [m/s]", delimiter=",", comments=""), "a.csv"),
    "no header": saved(text(""), "a.dat", time="x1"),
    "sideways": saved(lambda p: np.savetxt(p, FRAME.values.T), "a.txt", time="x1"),
    "single precision": saved(lambda p: np.savez(p, t=(T + 900).astype("f4"), u=U, dt=9), "a.npz"),
    "matlab rows": saved(
        lambda p: scipy.io.savemat(p, {"t": T, "u": U, "other": np.eye(3)}), "a.mat"
    ),
    "matlab columns": saved(
        lambda p: scipy.io.savemat(p, {"s": {"t": T[:, None], "u": U[:, None]}}), "a.mat"
    ),
    "matlab matrix": saved(
        lambda p: scipy.io.savemat(p, {"t": T[:, None], "U": np.array([U, V])}), "a.mat"
    ),
    "netcdf": saved(
        FRAME.rename(columns={"time": "s"}).set_index("s").to_xarray().to_netcdf, "a.nc", time="s"
    ),
    "long runs": saved(
        pd.concat([FRAME.assign(k="a"), FRAME.assign(k="b")]).to_csv, "a.csv", runs="k"
    ),
    "long field": saved(
        pd.concat([FRAME.assign(x=0.0), FRAME.assign(x=2.5)]).sort_values("time").to_csv, "a.csv"
    ),
    "time last": saved(
        lambda p: scipy.io.savemat(p, {"t": T, "U": np.tile(U, (300, 1))}),
        "a.mat",
        time_axis="last",
    ),
    "openfoam": saved(text("Probe 0\nTime", fmt=["%.9f", "(%.9f", "%.9f)"]), "U", time="x1"),
    "oscilloscope": saved(
        text("x-axis,1,2\nsecond,Volt,Volt", delimiter=",", comments=""), "a.csv"
    ),
    "two files": two_files,
    "frame": lambda _: {"map": FRAME.set_index("time")},
    "series": lambda _: {"map": pd.Series(U, pd.to_timedelta(T, "s"))},
    "list": lambda _: {"map": U.tolist(), "time_step": "1/30"},
    "counted": lambda _: {"map": FRAME.assign(time=np.arange(300)), "time_step": 1 / 30},
    "selected": lambda _: {
        "map": {"file": xr.DataArray([0 * U, U], {"z": [1, 5], "t": T}), "sel": {"z": 5}}
    },
    "expression": lambda _: {
        "map": FRAME.assign(name="x"),
        "observables": "u + a*v",
        "parameters": {"a": 0},
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, tmp_path):
    result, said = quietly(atoms=True, **FORMS[form](tmp_path))
    assert not said
    first = result.isel(observable=0).dropna("atom", how="all", subset=["atom_mass"])
    assert (abs(first.atom_frequency - [-7, 7]) < 1e-9 + 3 * first.atom_frequency_error).all()
    np.testing.assert_allclose([abs(first.atom_frequency) / 28, first.atom_mass], 0.25, rtol=1e-4)


@pytest.mark.parametrize(("unit", "step"), [(None, 7200), ("hour", 2), ("days", 1 / 12)])
def test_dates(unit, step, tmp_path):
    frame = pd.DataFrame({"u": U}, DATES)
    frame.to_csv(tmp_path / "a.csv")
    frame.rename_axis("time").to_xarray().to_netcdf(tmp_path / "a.nc")
    for file in (frame, tmp_path / "a.csv", tmp_path / "a.nc"):
        result = analysed(
            {"file": file, "time_unit": unit}, lags=2, projections={"all": {"interval": [0, 1e-9]}}
        )
        assert result.time_step == pytest.approx(step, rel=1e-12)
        np.testing.assert_array_equal(result.time, DATES)


def test_calendar_months():
    months = pd.Series(
        np.cos(np.pi * np.arange(240) / 6), pd.date_range("1990", periods=240, freq="MS")
    )
    result = analysed({"file": months, "time_unit": "year"}, atoms=True)
    np.testing.assert_allclose(result.atom_frequency, [-2 * np.pi, 2 * np.pi], rtol=1e-4)


def test_a_models_calendar_has_its_own_year():
    dates = xr.date_range("1980", periods=240, freq="MS", calendar="360_day", use_cftime=True)
    record = xr.DataArray(np.cos(np.pi * np.arange(240) / 6), {"time": dates})
    assert analysed({"file": record, "time_unit": "year"}).time_step == pytest.approx(1 / 12)


def test_an_axis_in_doubt(tmp_path):
    scipy.io.savemat(square := tmp_path / "a.mat", {"t": T, "U": np.tile(U, (300, 1))})
    with pytest.raises(koopx.KoopxError, match="more than one axis could be time"):
        koopx.spectrum(square)
    scipy.io.savemat(square, {"U": np.tile(U, (40, 1))})
    assert "time_axis: last" in quietly(trajectory=square)[1]


def test_a_time_step_is_never_guessed():
    result, said = quietly(trajectory=FRAME.values)
    assert "θ" in result.dims and result.observable.values.tolist() == ["x2", "x3"]
    assert "'time: x1'" in said


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_snapshots_are_read_a_block_at_a_time(suffix, tmp_path, monkeypatch):
    field, path = wake(0.1)[0], tmp_path / f"a{suffix}"
    if suffix == ".nc":
        field.to_netcdf(path, encoding={"u": {"chunksizes": (10, 9, 14)}})
    else:
        field.chunk(time=10).to_zarr(path, consolidated=False)
    monkeypatch.setattr(series, "BLOCK_VALUES", 6000)
    monkeypatch.setattr(trajectory, "_SMALL", 1000)
    whole, values, sizes = analysed(field, atoms=True), trajectory.Trajectory.values, []

    def counted(*arguments):
        sizes.append((found := values(*arguments))["u"].size)
        return found

    monkeypatch.setattr(trajectory.Trajectory, "values", counted)
    xr.testing.assert_allclose(analysed(path, atoms=True), whole)
    assert max(sizes) <= 6000 and sum(sizes) <= field.size + 1


def changed(column, row, value):
    frame = FRAME.astype({column: type(value)})
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"map": FRAME.drop(index=150)}, r"a gap: from time = 4\.96+7 to time = 5\.03+ is 2 times"),
        ({"map": changed("time", 60, 2.01)}, r"uneven: from time = (1\.96+7|2\.01)"),
        ({"map": pd.concat([FRAME, FRAME])}, "does not rise .* sample 301.*'runs'"),
        ({"map": changed("time", 7, np.nan)}, "time of sample 8 is missing"),
        ({"map": changed("v", 30, np.nan)}, "'v' is missing or not finite at time = 1,"),
        ({"map": changed("v", 30, "n.a.")}, "v holds no numbers"),
        ({"map": wake()[0].where(lambda u: (u.time != 5) | (u.x < 5))}, "time = 5, y = -1, x = 5"),
        ({"map": np.full(50, np.nan)}, "no data at all"),
        ({"map": np.array([U, V])}, "only 2 time.*transpose"),
        ({"map": FRAME, "time_step": 0.1}, "'time_step' is 0.1, but time rises in steps of 0.0333"),
        ({"map": FRAME, "burn_in": 9.9}, "discards 297 of its 300"),
        ({"map": FRAME, "lags": 200}, "gives up to 150"),
        ({"map": FRAME, "observables": "uu"}, "no variable .* Did you mean 'u'"),
        ({"map": FRAME, "n": 100}, "n: A trajectory has no use"),
        ({"map": FRAME, "max_frequency": 3}, "'time_step'"),
        ({"map": "cat", "trajectory": FRAME}, "one of map, flow and trajectory"),
        ({"map": "cat", "observables": "x1", "n": 9, "time_step": 1}, "goes with a 'trajectory'"),
        ({"map": {"file": FRAME, "runs": "member"}}, "no runs 'member'"),
        ({"map": {"file": pd.Series(U, DATES), "time_unit": "meter"}}, "no unit of time"),
        ({"map": xr.DataArray(np.eye(20), dims=["a", "b"])}, "say which of .* is time"),
        ({"map": FRAME.assign(time="31/01/2024")}, "which is no time"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(koopx.KoopxError, match=message):
        koopx.spectrum(**arguments)


LONG = np.arange(4000) / 30


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        (noise(4000) + LONG / 60, {}, "has a trend: its mean"),
        (np.sin(7 * LONG) * (1 + LONG / 100), {}, "has a trend: its amplitude"),
        (np.where(LONG == 50, -999, np.sin(LONG)), {}, "burst at time = 50"),
        (
            np.column_stack([np.full(4000, 1e20), *[noise(4000)] * 20]),
            {},
            "always have the value 1e+20",
        ),
        (np.column_stack([LONG, *[noise(4000)] * 20]), {}, "first column rises in even steps"),
        (noise(300), {"alpha": 0.2}, "too short for alpha = 0.2"),
        (np.sin(92 * LONG), {}, "suggests aliasing"),
    ],
)
def test_warnings(record, options, message):
    assert message in quietly(trajectory=record, time_step=1 / 30, **options)[1]


@pytest.mark.parametrize(
    "record", [np.sin(7 * LONG) * (1 - np.exp(-LONG / 6)), noise(4000) + 8 * np.exp(-LONG / 4)]
)
def test_the_burn_in_that_is_offered_cures_a_transient(record):
    _, said = quietly(trajectory=record, time_step=1 / 30)
    burn_in = float(re.search(r"transient.*'burn_in: ([\d.]+)'", said)[1])
    assert analysed(record, time_step=1 / 30, burn_in=burn_in).burn_in == pytest.approx(
        burn_in, abs=0.04
    )


def test_stationary_records_seldom_get_a_warning():
    makers = henon, lambda n, k: lorenz(n, 5, k), lambda n, k: autoregressive(n, 0.9, k)
    said = [
        quietly(trajectory=make(n, k))[1] for make in makers for n in (200, 3000) for k in range(10)
    ]
    assert sum(map(bool, said)) <= 2


def test_runs_of_different_lengths():
    runs = xr.DataArray([U, np.where(T < 8, V, np.nan)], {"run": [0, 1], "time": T})
    result, said = quietly(trajectory={"file": runs, "runs": "run"})
    assert result.record_length == 240 and "cut to the shortest" in said

"""Units, as files spell them."""

import subprocess
import sys
from tempfile import TemporaryDirectory

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import koopx
from koopx import KoopxError
from tests.gridded.gyre import (
    PSI,
    TIMES,
    UV,
    X,
    Y,
    gyre,
    in_units,
    middles,
    settings,
    velocity,
    velocity_error,
)

#: How many of each make a metre, or a second.
LENGTHS = {
    "m": 1,
    "mm": 1e3,
    "cm": 100,
    "km": 1e-3,
    "Meters": 1,
    "µm": 1e6,
    "KM": 1e-3,
    "ft": 1 / 0.3048,
}
CLOCKS = {
    "s": 1,
    "h": 1 / 3600,
    "min": 1 / 60,
    "milliseconds since 2000-01-01": 1e3,
    "days since 1950-01-01 00:00:00": 1 / 86400,
    "Hours": 1 / 3600,
}
#: How many make a metre for each second, and how many of its own units of time make a second.
SPEEDS = {
    **dict.fromkeys(
        [
            "m/s",
            "m s-1",
            "ms-1",
            "m.s-1",
            "M/S",
            "m s**-1",
            "ms^-1",
            "meter/second",
            "metres per second",
            "m s⁻¹",
            "m/sec",
        ],
        (1, 1),
    ),
    **dict.fromkeys(["cm/s", "cms-1", "centimeter second-1"], (100, 1)),
    **dict.fromkeys(["knots", "kt"], (3600 / 1852, 1 / 3600)),
    "km/h": (3.6, 1 / 3600),
    "km day-1": (86.4, 1 / 86400),
    "mm/ms": (1, 1e3),
}
AREAS = {**dict.fromkeys(["m2 s-1", "m^2/s", "m²/s", "m2s-1"], (1, 1)), "cm2/min": (6e5, 1 / 60)}


@pytest.mark.parametrize("unit", SPEEDS)
def test_spellings_of_a_speed(unit):
    factor, second = SPEEDS[unit]
    data = in_units(gyre(), x=("mm", 1e3), y=("mm", 1e3), time="s", u=(unit, factor), v="m/s")
    data.to_netcdf("run.nc")
    assert velocity_error("run.nc", UV, 1e3, second) < 2e-3


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        ({"x": "Degrees_east", "y": "degree_N", "u": "ms-1"}, "degree has no fixed length"),
        ({"x": "deg", "y": "deg", "u": "knots"}, "degree has no fixed length"),
        ({"x": "px", "y": "px"}, "x is in 'px', and these cannot be converted"),
        ({"x": "cells", "y": "cells"}, "cannot be converted"),
        ({"x": ("", 20), "y": ("", 20)}, "x only counts the cells"),
        ({"x": ("1", 20), "y": ("1", 20)}, "x only counts the cells"),
        ({"y": ""}, "y has no units, unlike the others"),
        ({"u": "kg/s"}, "u is in 'kg/s'"),
        ({"u": "m"} | {"v": "m/s"}, "cannot be converted"),
        ({"time": "months since 2000-01-01"}, "months differ in length"),
        ({"time": "frames"}, "time is in 'frames'"),
    ],
)
def test_what_cannot_be_converted_is_refused(units, cause):
    data = in_units(gyre(), **{"x": "m", "y": "m", "u": "m/s", "v": "m/s"} | units)
    data.to_netcdf("run.nc")
    with pytest.raises(KoopxError, match=cause):
        velocity("run.nc", UV, length=data.y.max().item())


@pytest.mark.parametrize(
    "units",
    [
        {"x": "px", "y": "pixels", "u": "px/frame", "v": "pixel/frame", "time": "frame"},
        {"x": "degrees_east", "y": "degrees_north", "u": "deg/s", "v": ("rad/s", np.pi / 180)},
        {"x": "D", "y": "D", "u": "U_ref", "v": "U_ref", "time": "D/U"},
        {"x": "1", "y": "1", "u": "nondimensional", "v": "-"},
        {"x": "km", "y": "km", "time": "hours"},
    ],
)
def test_systems_of_units_that_need_no_metre(units):
    in_units(gyre(), **units).to_netcdf("run.nc")
    assert velocity_error("run.nc", UV) < 2e-3


@pytest.mark.parametrize(
    ("data", "doubt"),
    [
        (gyre(), "no units for x and y.*'units: {x: m, y: m}'"),
        (in_units(gyre(np.arange(10)), x="m", y="m"), "one second apart"),
    ],
)
def test_an_assumption_is_named(data, doubt):
    in_units(data, u="m/s", v="m/s").to_netcdf("run.nc")
    with pytest.warns(koopx.KoopxWarning, match=doubt):
        koopx.discretize(n=10, **settings("run.nc", UV))


def test_a_file_without_units_does_not_load_the_library():
    gyre().to_netcdf("run.nc")
    call = f"koopx.discretize(n=10, **{settings('run.nc', UV)})"
    script = f"import sys, koopx; {call}; sys.exit('astropy.units' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", script]) == 0


def save_hdf5(data, path):
    with h5py.File(path, "w") as file:
        for name, variable in data.variables.items():
            group = file.require_group("grid" if variable.ndim == 1 else "fields")
            dataset = group.create_dataset(name, data=variable.values)
            dataset.attrs["Unit"] = np.bytes_(variable.attrs.get("units", "1").encode())


def save_table(data, path, draw):
    table = data.to_dataframe().reset_index()
    table = table[draw(st.permutations(table.columns.tolist()))].sample(frac=1, random_state=0)
    heading = draw(st.sampled_from(["{} [{}]", "{}({})"]))
    names = [heading.format(c, data[c].units) if data[c].attrs else c for c in table.columns]
    separator = draw(st.sampled_from(",;\t"))
    table.set_axis(names, axis=1).to_csv(path, sep=separator, index=draw(st.booleans()))


SAVERS = {
    "run.nc": lambda data, path, _: data.to_netcdf(path),
    "run.zarr": lambda data, path, _: data.to_zarr(path, consolidated=False),
    "run.h5": lambda data, path, _: save_hdf5(data, path),
    "run.csv": save_table,
    "run.mat": lambda data, path, _: scipy.io.savemat(
        path, {k: v.values for k, v in data.variables.items()}
    ),
    "run.npz": lambda data, path, _: np.savez(
        path, **{k: v.values for k, v in data.variables.items()}
    ),
}


@given(st.data())
def test_a_random_flow_in_a_random_layout_is_the_same_flow(source):
    draw = source.draw
    name, form = draw(st.sampled_from(list(SAVERS))), draw(st.sampled_from([PSI, UV]))
    delay, strength = draw(st.floats(0, 10)), draw(st.floats(0.5, 2))
    nodes = [
        draw(st.sampled_from([x, middles(x), x[::-1], x**1.1 / x[-1] ** 0.1]))
        for x in (X[:: draw(st.integers(1, 2))], Y)
    ]
    # Its period is 10/strength, and its phase at the time 0 is the delay.
    data = strength * gyre(TIMES + delay, *nodes)[["psi"] if form is PSI else ["u", "v"]]
    data = data.assign_coords(time=TIMES / strength).transpose(
        *draw(st.permutations(list(data.dims)))
    )
    length = second = 1
    if name not in ("run.mat", "run.npz") and draw(st.booleans()):
        (unit, length), clock = (
            draw(st.sampled_from([*each.items()])) for each in (LENGTHS, CLOCKS)
        )
        rate, (factor, second) = draw(
            st.sampled_from([*(AREAS if form is PSI else SPEEDS).items()])
        )
        data = in_units(
            data,
            x=(unit, length),
            y=(unit, length),
            time=clock,
            **dict.fromkeys(data, (rate, factor)),
        )
    data = data.rename(
        time=draw(st.sampled_from(["t", "time", "Time"])), x=draw(st.sampled_from(["x", "X", "x1"]))
    )
    with TemporaryDirectory() as folder:
        SAVERS[name](data, path := f"{folder}/{name}", draw)
        try:
            assert velocity_error(path, form, length, second / strength, delay) < 0.02
        except KoopxError as error:
            # Only an array with two axes of one length, and no names for them, leaves a doubt.
            assert name not in ("run.nc", "run.zarr", "run.csv"), error
            assert "axes of equal length" in str(error)

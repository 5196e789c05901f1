"""Tables as PIV programs, CFD programs and spreadsheets export them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import koopx
from koopx import KoopxError
from tests.gridded.gyre import UV, fields, rows, velocity, velocity_error

STEADY = rows(x=lambda r: 1000 * r.x, y=lambda r: 1000 * r.y).query("t == 0").drop(columns="t")
TECPLOT = """TITLE = "Run 7"
VARIABLES = "X [mm]"
"Y [mm]"
"u [m/s]", "v [m/s]"
ZONE I=41, J=21, F=POINT
"""
INSIGHT = (
    'TITLE="a.vec" VARIABLES="X mm", "Y mm", "u m/s", "v m/s", "CHC", ZONE I=41, J=21, F=POINT\n'
)
DAVIS = '#DaVis 8.1 2D-vector 16 41 21 "position" "mm" "position" "mm" "velocity" "m/s"\n'


def body(table=STEADY, sep=",", **style):
    return table.to_csv(sep=sep, **{"header": False, "index": False} | style)


EXPORTS = {
    "tecplot.dat": TECPLOT + body(sep=" "),
    "insight.vec": INSIGHT + body(STEADY.assign(chc=1)).replace(",", ", "),
    "davis.txt": DAVIS + body(sep="\t", decimal=","),
    "pivlab.txt": "PIVlab, ASCII output\nFRAME: 1, filenames: A: a.tif & B: b.tif\n"
    "x [mm],y [mm],u [m/s],v [m/s],Vector type [-]\n" + body(STEADY.assign(kind=1)),
    "comsol.txt": "% Model: gyre.mph\n% Nodes: 861\n% x (mm)   y (mm)   u (m/s)   v (m/s)\n"
    + body(sep=" "),
    "units_below.csv": "x,y,u,v\nmm,mm,m/s,m/s\n" + body(),
    "bracketed_below.dat": "41 21\nx y u v\n[mm] [mm] [m/s] [m/s]\n" + body(sep=" "),
    "fluent.csv": "nodenumber, x-coordinate [mm], y-coordinate [mm], u [m/s], v [m/s]\n"
    + body(index=True),
    "suffixes.csv": "x_mm,y_mm,u [m/s],v [m/s]\n" + body(),
    "slashes.csv": "x/mm;y/mm;u / m/s;v / m/s\n" + body(sep=";", decimal=","),
    "shuffled.csv": "v (m/s),state,y (mm),u (m/s),x (mm)\n"
    + body(
        STEADY.assign(state="not checked")[["v", "state", "y", "u", "x"]].sample(
            frac=1, random_state=0
        )
    ),
    "si.csv": "x/mm,y/mm,u/(m/s),v/(m/s)\n" + body(),
    "powers.csv": "x/mm,y/mm,u/m s^-1,v/m s^-1\n" + body(),
    "dots.csv": "x [mm],y [mm],u [m·s⁻¹],v [m s^{-1}]\n" + body(),
    "remarks.csv": "% x (mm),y (mm),u (m/s) @ t=0,v (m/s) @ t=0\n" + body(),
    "remarks.txt": "% x (mm)  y (mm)  u (m/s) @ t=0  v (m/s) @ t=0\n" + body(sep=" "),
    "capitals.csv": "X [MM],Y [MM],U [M/S],V [M/S]\n" + body(),
    "minus.csv": "x [mm],y [mm],u [m/s],v [m/s]\n" + body().replace("-", "−"),
    "fortran.dat": "x[mm] y[mm] u[m/s] v[m/s]\n"
    + body(sep=" ", float_format="%.8e").replace("e", "D"),
    "rounded.csv": "x [mm],y [mm],u [m/s],v [m/s]\n"
    + body(STEADY.assign(y=STEADY.y + np.random.default_rng(0).normal(0, 1e-3, len(STEADY)))),
    "spreadsheet.csv": "Run 7,,,,\n,,,,\nx [mm],y [mm],u [m/s],v [m/s],\n"
    + body(STEADY.assign(blank=""))
    + ",,,,\n",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports(name):
    Path(name).write_text(EXPORTS[name], encoding="utf-8")
    points = np.random.default_rng(0).random((2, 100)) * [[2], [1]]
    found = velocity(name, UV, length=1000)(0, 1000 * points) / 1000
    np.testing.assert_allclose(found, [fields(0, *points)[k] for k in "uv"], atol=1e-4)


def test_dates_in_a_column():
    dates = pd.Timestamp("2024-01-01 06:00") + pd.to_timedelta(rows().t, "s")
    table = rows(t=dates).set_axis(["time", "x [m]", "y [m]", "u [m/s]", "v [m/s]"], axis=1)
    table.to_csv("run.csv", index=False)
    assert velocity_error("run.csv", UV, start="2024-01-01 06:00:02", delay=2) < 2e-3
    rows(t=dates).to_csv("run.csv", index=False)
    with pytest.raises(KoopxError, match="unit of time"):
        velocity("run.csv", UV)


@pytest.mark.parametrize("row", [0, 7])
@pytest.mark.parametrize("column", [0, 2])
@pytest.mark.parametrize("cell", ["(1.5)", "1.5 m/s", "#DIV/0!", "oops", '"1,234.5"'])
def test_a_cell_that_is_no_number_is_named(cell, row, column):
    table = STEADY.astype(str)
    table.iloc[row, column] = cell
    Path("run.csv").write_text("Run 7\nx,y,u,v\n" + "\n".join(map(",".join, table.values)))
    with pytest.raises(KoopxError, match=rf"in row {row + 3}, column {column + 1} .* not a number"):
        velocity("run.csv", UV, length=1000)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,u,v\n" + body() + body(STEADY[5:6]), "rows 7 and 863 are the same point"),
        ("x,y,u,v\n" + body() + "1,2\n", "row 863, '1,2', has 2 entries"),
        ("x;y;u;v\n" + body(sep=";").replace("1000.0", "1,000"), "one decimal mark"),
        ("x,y,u,v\n" + body() + "5,,1,2\n", r"'' in row 863, column 2 \(y\) is no place"),
        ("x,y,u,v\n" + body(STEADY.assign(u="1 m/s")), "'1 m/s' in row 2, column 3"),
        ("x,y,u,u\n" + body(), "two columns are named 'u'"),
        ("x y u v\n[mm] [m/s]\n" + body(sep=" "), "row of units"),
        (TECPLOT.replace("POINT", "BLOCK") + body(sep=" "), "block packing"),
    ],
)
def test_refusals(text, cause):
    Path("run.dat").write_text(text)
    with pytest.raises(KoopxError, match=cause):
        velocity("run.dat", UV, length=1000)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("blank", [np.s_[0], np.s_[3], np.s_[-2:], np.s_[:, -1], np.s_[:, 0]])
def test_blank_rows_and_columns_are_missing_data(blank, separator):
    values = np.random.default_rng(0).normal(size=(8, 8))
    values[blank] = np.nan
    pd.DataFrame(values).to_csv("run.csv", sep=separator, header=False, index=False)
    grid = koopx.discretize("cat", 8)
    with pytest.raises(KoopxError, match=f"missing at {np.isnan(values).sum()} of 64"):
        koopx.sample({"file": "run.csv"}, grid)
    found = koopx.sample({"file": "run.csv", "fill": 0}, grid).samples[0]
    np.testing.assert_allclose(found, np.nan_to_num(values), atol=1e-12)


@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 3), (5, 0), (5, 7)])
def test_an_accountants_number_in_a_matrix(row, column):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 8))).astype(str)
    table.iloc[row, column] = "(1.5)"
    table.to_csv("run.csv", header=False, index=False)
    with pytest.raises(
        KoopxError, match=rf"'\(1.5\)' in row {row + 1}, column {column + 1} is not"
    ):
        koopx.sample({"file": "run.csv"}, koopx.discretize("cat", 8))


def test_an_index_is_no_unit():
    Path("star.csv").write_text("X (mm),Y (mm),U[i] (m/s),U[j] (m/s)\n" + body())
    found = velocity("star.csv", {"velocity": ["U[i]", "U[j]"]}, length=1000)
    expected = [1000 * fields(0, 0.3, 0.4)[name] for name in "uv"]
    np.testing.assert_allclose(found(0, np.array([[300.0], [400.0]]))[:, 0], expected, atol=0.1)


def test_a_velocity_without_units_on_coordinates_with_them_is_warned_of():
    Path("run.csv").write_text("x [mm],y [mm],u,v\n" + body())
    [text] = velocity("run.csv", UV, length=1000).warnings
    assert "no units for u" in text

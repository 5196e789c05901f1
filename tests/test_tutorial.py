"""The tutorial runs in a Jupyter kernel, prints what the docs show, and its prose is true."""

import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from nbformat.v4 import new_code_cell
from scipy import ndimage

import koopx
from docs import make_tutorial
from tests.project import ROOT

NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
HAND_OVER = """
import pathlib, pickle, xarray
found = {{name: value for name, value in globals().items() if isinstance(value, xarray.Dataset)}}
found["stored"] = stored.to_dataset().load()
found["pdf"] = pathlib.Path("rotor.pdf").read_bytes()
pathlib.Path({path!r}).write_bytes(pickle.dumps(found))
"""


def printed(notebook):
    outputs = make_tutorial.outputs(notebook)
    return "\n".join(output.get("text") or output.data["text/plain"] for output in outputs)


def run_tutorial(path):
    notebook = make_tutorial.read()
    notebook.cells.append(new_code_cell(HAND_OVER.format(path=str(path))))
    make_tutorial.execute(notebook)
    notebook.cells.pop()
    return SimpleNamespace(text=printed(notebook), **pickle.loads(path.read_bytes()))


def outputs_are_current(run):
    shown = printed(make_tutorial.read())
    assert NUMBER.sub("", run.text).split() == NUMBER.sub("", shown).split(), "Run `make tutorial`."
    new, old = (np.array(NUMBER.findall(text), float) for text in (run.text, shown))
    # Chaos magnifies the last digit of a sine, which differs between machines.
    np.testing.assert_allclose(new, old, rtol=0.02, atol=0.003, err_msg="Run `make tutorial`.")


def atoms_are_as_described(run):
    assert run.result.norm_squared.item() == pytest.approx(1)
    assert run.result.atom_mass.sum() == pytest.approx(0.29, abs=0.005)
    assert run.result.density_error.item() == pytest.approx(0.03, abs=0.005)
    for theta, growth in [(np.pi / 2, 3), (2 * np.pi / 3, 3), (1.8, 1.2), (1.45, 1), (2.2, 1)]:
        narrow, wide = (r.density.interp(θ=theta).item() for r in (run.narrow, run.wide))
        assert narrow / wide == pytest.approx(growth, rel=0.15)


def islands_are_visited_in_turn(run):
    for period, band in enumerate(["invariant", "period2", "period3"], start=1):
        field = run.parts.projection.sel(observable="g", band=band)
        # The islands that the box cuts become whole when its edges move by these many cells.
        whole = np.roll(abs(field.values), (250, 0) if period == 2 else (0, 500), (0, 1))
        labels, _ = ndimage.label(ndimage.uniform_filter(whole, 15, mode="wrap") > 0.8)
        assert (np.bincount(labels.ravel())[1:] > 2000).sum() == period

    bright = field.stack(cell=["x1", "x2"]).pipe(lambda cells: cells[abs(cells) > 0.9])
    q, p = bright.x1.values, bright.x2.values
    p = p - 0.7 * (np.sin(q) + np.sin(2 * q) / 4)
    i, j = (np.floor(x / (2 * np.pi) * 1000).astype(int) % 1000 for x in (q + p + np.pi, p))
    turn = np.angle(field.values[i, j] / bright.values)
    assert np.median(turn) == pytest.approx(2 * np.pi / 3, abs=0.02)


def errors_are_as_described(run):
    error = run.grids.density_error
    assert set(np.round(error.values[:-1] / error.values[1:])) == {2, 3}
    assert run.grids.n[run.grids.resonance > 0.1].values.tolist() == [250]
    assert run.text.count("Warning") == run.text.count("ResonanceWarning: k=0.7_n=250") == 1
    assert run.refined.density_error.item() <= 0.03
    distance = abs(run.grids.density - run.orbits.density).sum("θ") / run.orbits.density.sum("θ")
    assert (distance < error + run.orbits.density_error).all()
    lags = re.findall(r"koopx (\S+), by hand (\S+)", run.text)
    np.testing.assert_allclose(*np.array(lags, float).T, atol=3e-4)


def pendulum_fills_its_range(run):
    density = run.pendulum.density.sel(observable="momentum")
    speed, alpha = abs(density.frequency), 0.02
    assert density[(speed > 0.847 - alpha) & (speed < 1 + alpha)].sum() > 0.99 * density.sum()
    assert density[(speed > 0.847) & (speed < 1 - alpha)].min() > 0.1 * density.max()
    part = abs(run.pendulum.projection.squeeze())
    energy = (part.x2**2 / 2 - np.cos(part.x1)).transpose(*part.dims)
    assert (part.isnull() == (energy >= 0)).all()
    ring = (energy > -0.7) & (energy < -0.2)
    assert (part**2).where(ring).sum() > 0.95 * (part**2).sum()


def config_gives_the_sweep(run):
    flat = abs(run.sweep.density * 2 * np.pi - 1).mean("θ").squeeze()
    assert (flat.diff("k") < 0).all() and flat.sel(k=6) < 0.15
    for name in ("density", "density_error"):
        assert run.stored[name].dims == run.sweep[name].dims
        np.testing.assert_allclose(run.stored[name], run.sweep[name], rtol=0, atol=1e-12)


# One test, since parallel workers would each run a shared fixture again.
def test_tutorial(tmp_path):
    run = run_tutorial(tmp_path / "results.pickle")
    outputs_are_current(run)
    atoms_are_as_described(run)
    islands_are_visited_in_turn(run)
    errors_are_as_described(run)
    pendulum_fills_its_range(run)
    config_gives_the_sweep(run)
    assert run.pdf.startswith(b"%PDF")


def test_tutorial_links_lead_somewhere():
    prose = [cell.source for cell in make_tutorial.read().cells if cell.cell_type == "markdown"]
    for link in re.findall(r"\]\(([^)#]+)", "\n".join(prose)):
        assert (ROOT / "docs" / link).exists()


def test_reference_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    public = {*koopx.__all__, *(f"koopx.plot.{name}" for name in koopx.plot.__all__)}
    listed = re.findall(r"^\.\. (?:auto\w+|data):: (\S+)", page, re.MULTILINE)
    assert set(listed) == public - {"plot", "__version__"}


def test_citation_has_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == koopx.__version__

"""An experiment's figures, from fields whose pictures are known."""

import re
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
import xarray as xr
from PIL import Image

import koopx
from koopx._config.models import Experiment
from koopx._figures import catalog, projections, sheets
from koopx._figures.page import DPI
from koopx._stores.receipts import Order
from tests.plot.pdf import pictures_in
from tests.plot.samples import bump, colors_at, rendered, wave

OUTSIDE = [0xC9, 0xCC, 0xD1]


@pytest.mark.parametrize("n", [150, 333, 700])
def test_a_sheet_has_the_colours_of_the_single_plots(n, ax):
    field = wave(2, n=n)
    field = field.where((field.x1 > 0.4) | (field.x2 > 0.4))
    panels = projections.draw("", {"": field}).figure.axes[:2]
    for panel, draw in zip(panels, (koopx.plot.modulus, koopx.plot.phase), strict=True):
        draw(field, ax, colorbar=False)
        places = (0.2, 0.2), (0.3, 0.8), (1.8, 0.3)
        np.testing.assert_allclose(colors_at(panel, *places), colors_at(ax, *places), atol=8)


def test_phases_that_cancel_within_a_pixel_keep_their_modulus_and_turn_grey():
    field = wave(n=1000)
    field.values = np.exp(2j * np.pi * np.arange(1000) / 2) * np.ones((1000, 1))
    modulus, phase = projections.draw("", dict.fromkeys("abc", field)).figure.axes[:4:3]
    brightest = matplotlib.colormaps["magma"](1.0, bytes=True)[:3]
    np.testing.assert_allclose(colors_at(modulus, (0.5, 0.5))[0], brightest, atol=3)
    assert np.ptp(colors_at(phase, (0.5, 0.5))) < 40


@pytest.mark.parametrize("size", [1, 1e-60])
def test_stripes_finer_than_a_pixel_show_their_mean_on_the_shared_scale(size):
    stripes = xr.ones_like(wave(n=1000)) * (np.arange(1000) % 2) * size
    fields = {"a": stripes, "b": stripes / 2, "c": stripes}
    for ax, mean in zip(projections.draw("", fields).figure.axes, (0.5, 0.25), strict=False):
        expected = matplotlib.colormaps["magma"](mean**0.7, bytes=True)[:3]
        np.testing.assert_allclose(colors_at(ax, (0.3, 0.3), (0.6, 0.71)), [expected] * 2, atol=8)


@pytest.mark.parametrize("n", [12, 700])
def test_both_files_hold_the_pictures_where_the_panels_are(n, tmp_path):
    field = wave(2, n=n)
    fields = {"a": field.where((field.x1 > 0.5) | (field.x2 > 0.5)), "b": field.conj() / 2}
    page = projections.draw("title", fields)
    page.save(tmp_path, "sheet")
    png = np.asarray(Image.open(tmp_path / "sheet.png"))[::-1, :, :3].astype(int)
    pictures = pictures_in(tmp_path / "sheet.pdf")
    panels = page.figure.axes[:4]
    widening = np.tile([pictures[0][0][0] * DPI - panels[0].bbox.x0, 0], 2)
    for ax, (inches, picture) in zip(panels, pictures[:4], strict=True):
        np.testing.assert_allclose(inches * DPI, ax.bbox.extents + widening, atol=0.5)
        left, bottom, right, top = np.round(inches * DPI).astype(int)
        assert picture.shape[:2] == (top - bottom, right - left)
        seen = np.where(picture[..., 3:], picture[..., :3], OUTSIDE)
        within_frame = np.s_[4:-4, 4:-4]
        np.testing.assert_allclose(
            seen[within_frame], png[bottom:top, left:right][within_frame], atol=1
        )
    # The first modulus is grey at the lower left, and rises to the right.
    np.testing.assert_array_equal(colors_at(panels[0], (0.2, 0.2))[0], OUTSIDE)
    assert np.all(np.diff(colors_at(panels[0], *[(x, 0.8) for x in (0.2, 1, 1.8)]).sum(axis=1)) > 0)


@pytest.mark.parametrize(("count", "width"), [(1, 1), (1, 2), (2, 0.1), (4, 1.5), (5, 2), (6, 0.5)])
def test_panels_keep_their_aspect_and_stay_apart_on_the_page(count, width):
    figure = projections.draw("title", dict.fromkeys("abcdef"[:count], wave(width))).figure
    boxes = [ax.bbox for ax in figure.axes]
    assert boxes[0].height / boxes[0].width == pytest.approx(min(1 / width, 4), rel=0.02)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(figure.bbox.count_contains(box.corners()) == 4 for box in boxes)
    assert figure.get_figheight() < 10


def test_long_labels_widen_the_page(tmp_path):
    projections.draw("title", {"": wave(1e-3, 1.2345e-4) * 1e-5}).save(tmp_path, "wide")
    pixels = np.asarray(Image.open(tmp_path / "wide.png"))
    assert pixels.shape[1] > 1400
    assert (pixels[:, [0, -1]] == 255).all()


def test_the_axes_of_a_sheet_come_from_the_store():
    slices = [{catalog.SLICE: share} for share in (0.2, 0.8)]
    sheet = catalog.Sheet("name", "projection", {"n": 40, "orbits": 64}, slices, "")
    plane = wave(dims=("x1", "x4"), names="qp").assign_coords(x2=0.5, x3=0.25)
    fields, cuts = projections.pictures(plane.to_dataset(), sheet)
    assert (list(fields), cuts) == ([""], {"x2": 0.5, "x3": 0.25})
    solid = plane.drop_vars("x3").expand_dims(x3=[1.0, 2.0])
    fields, cuts = projections.pictures(solid.to_dataset(), sheet)
    assert (list(fields), cuts) == (["p = 0.2125", "p = 0.8125"], {"x2": 0.5})


def test_a_line_gets_curves():
    figure = projections.draw("", dict.fromkeys("ab", wave().isel(x2=0, drop=True))).figure
    rendered(figure)
    assert [ax.get_ylabel() for ax in figure.axes[::2]] == ["modulus", "phase"]


def test_threads_draw_the_same_bytes_with_embedded_fonts(tmp_path, monkeypatch, caplog):
    settings = Experiment(name="study", map="cat", n=40, observables={"жψ": "x1"})
    density = bump().expand_dims(observable=["жψ"], n=[40]).to_dataset()
    monkeypatch.setattr(sheets, "load", lambda path: density)
    orders = [Order(tmp_path / name, "key", {}) for name in "ab"]
    before = dict(matplotlib.rcParams.find_all("font|mathtext"))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(sheets.draw_all, [settings] * 2, orders))
    first, second = ([f.read_bytes() for f in sorted(o.path.glob("*.p??"))] for o in orders)
    assert first == second
    assert set(re.findall(rb"/FontFile\d?|/Type3", first[0])) == {b"/FontFile2"}
    assert dict(matplotlib.rcParams.find_all("font|mathtext")) == before
    assert not caplog.records

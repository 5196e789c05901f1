import io

import numpy as np
import pytest
import xarray as xr

import koopx
from tests import reference as ref

pytestmark = pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")

EVERYTHING = {"all": {"interval": [-np.pi, np.pi]}}


def test_density_with_atoms_is_logarithmic_and_marks_them(ax):
    result = koopx.spectrum("anzai", ref.ANZAI, 1001, parameters={"gamma": 1 / 3}, atoms=True)
    assert koopx.plot.density(result, ax) is ax
    assert ax.get_yscale() == "log"
    np.testing.assert_array_equal(ax.lines[1].get_xdata(), result.atom_frequency[0])
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["−π", "−π/2", "0", "π/2", "π"]


def test_labels_are_drawn_as_text(ax):
    result = koopx.spectrum("cat", {"$\\frac$": ref.e(1, 0), "_b": ref.e(0, 1)}, 50, alpha=0.5)
    koopx.plot.density(result, ax).figure.savefig(io.BytesIO())
    assert ax.get_yscale() == "linear"
    assert len(ax.get_legend().get_texts()) == 2


def test_x1_runs_across_and_x2_up_in_a_picture_of_bounded_size(ax):
    result = koopx.spectrum(
        "cat", "x1 + 10*x2", 1300, domain=[[0, 1], [2, 3]], projections=EVERYTHING
    )
    [image] = koopx.plot.modulus(result.transpose("x2", ...), ax).images
    pixels = image.get_array()
    assert (image.origin, pixels.shape) == ("lower", (1000, 1000))
    np.testing.assert_allclose(
        [pixels[0, 0], pixels[0, -1], pixels[-1, 0]], [20, 21, 30], atol=0.01
    )
    np.testing.assert_allclose(image.get_extent(), [0, 1, 2, 3], atol=1e-3)


def test_phase_colours_are_cyclic(ax):
    result = koopx.spectrum("cat", "-exp(2j*pi*x1)", 256, projections=EVERYTHING)
    row = koopx.plot.phase(result, ax).images[0].get_array()[0, :, :3]
    assert np.abs(row - np.roll(row, 1, axis=0)).max() < 0.15 < np.ptp(row, axis=0).min()


@pytest.mark.parametrize("draw", [koopx.plot.modulus, koopx.plot.phase])
def test_one_and_three_dimensions(draw, ax):
    line = koopx.spectrum(
        "translation", "x1", 8, parameters={"omega1": 0.5}, projections=EVERYTHING
    )
    assert len(draw(line, ax).lines) == 1
    cube = koopx.spectrum({"steps": ["x3 += x1"]}, "x1", 8, projections=EVERYTHING)
    assert draw(cube.projection.isel(x2=0), ax).get_ylabel() == "$x_{3}$"
    assert draw(cube, ax).get_ylabel() == "$x_{2}$"


def test_more_than_one_projection_is_refused(ax):
    result = koopx.spectrum("cat", {"a": "x1", "b": "x2"}, 8, projections=EVERYTHING)
    with pytest.raises(koopx.KoopxError, match="one projection at a time"):
        koopx.plot.modulus(result, ax)


def test_the_heat_map_puts_each_atom_in_its_row(ax):
    shifts = [0.1, 0.25, 0.4]
    sweep = [
        koopx.spectrum("translation", "exp(2j*pi*x1)", 100, parameters={"omega1": w})
        for w in shifts
    ]
    [mesh] = koopx.plot.heatmap(xr.concat(sweep, "omega1"), ax).collections
    edges = mesh.get_coordinates()[0, :, 0]
    np.testing.assert_allclose(
        edges[mesh.get_array().argmax(axis=1)], 2 * np.pi * np.array(shifts), atol=0.02
    )
    assert mesh.get_array().max() == pytest.approx(sweep[0].density.max().item(), rel=0.02)
    assert (ax.get_ylabel(), list(ax.get_yticks())) == ("omega1", shifts)

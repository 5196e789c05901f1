"""Frequencies in units of time, named coordinates, boxes, regions and estimates from orbits."""

import numpy as np
import pytest
import xarray as xr

import koopx
from tests.plot.samples import bump, colors_at, rendered, wave

PICTURES = [koopx.plot.modulus, koopx.plot.phase]


@pytest.mark.parametrize("limit", [2, 5, 80])
def test_a_steady_flow_is_plotted_in_its_own_units(limit, ax):
    density = bump(limit, "frequency")
    result = xr.Dataset(
        {"density": density, "exact_density": density, "atom_frequency": ("atom", [1, np.nan])}
    )
    curve, exact, atoms = koopx.plot.density(result, ax).lines
    np.testing.assert_allclose(ax.get_xlim(), [-limit, limit], rtol=0.03)
    np.testing.assert_array_equal(exact.get_xydata(), curve.get_xydata())
    np.testing.assert_allclose(atoms.get_xydata()[0], [1, 2], rtol=0.08)
    assert "unit time" in ax.get_xlabel()
    assert "omega" in ax.get_ylabel()
    assert not any("π" in tick.get_text() for tick in ax.get_xticklabels())


def test_a_parameter_named_frequency_is_only_a_parameter(ax):
    sweep = bump().expand_dims(frequency=[1.0, 2.0])
    koopx.plot.heatmap(sweep, ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\theta$", "frequency")
    with pytest.raises(koopx.KoopxError, match="one frequency"):
        koopx.plot.density(sweep.isel(θ=0), ax)


def test_a_heat_map_of_a_flow_spans_its_frequencies(ax):
    koopx.plot.heatmap(bump(7, "frequency").expand_dims(orbits=[64, 256]), ax)
    np.testing.assert_allclose(ax.get_xlim(), [-7, 7])


def test_a_log_scale_stops_at_the_noise_of_an_estimate(ax):
    noisy = bump() - 1 + 1e-3 * np.cos(np.arange(400))
    assert koopx.plot.density(noisy, ax).get_yscale() == "log"
    assert 1e-4 < ax.get_ylim()[0] < 1e-3


@pytest.mark.parametrize("draw", PICTURES)
def test_axes_and_cuts_have_the_users_names(draw, ax):
    cuts = {"x3": ((), 0.25, {"long_name": "phi"}), "x2": 0.5}
    draw(wave(names=("theta", "$p^"), dims=("x1", "x4")).assign_coords(cuts), ax)
    rendered(ax.figure)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("θ", r"\$p^")
    assert ax.get_title() == "x2 = 0.5, φ = 0.25"


@pytest.mark.parametrize(("width", "shown"), [(2, 0.5), (1.5, 2 / 3), (0.5, 2), (1000, 0.25)])
def test_a_picture_keeps_the_aspect_of_its_box(width, shown, ax):
    assert koopx.plot.modulus(wave(width), ax).get_box_aspect() == pytest.approx(shown)


@pytest.mark.parametrize("draw", PICTURES)
def test_the_outside_of_a_region_differs_from_a_zero(draw, ax):
    field = wave()
    draw(field.where(field.x1 > 0.3, 0).where(field.x2 < 0.7), ax)
    outside, elsewhere, zero = colors_at(ax, (0.15, 0.85), (0.9, 0.9), (0.15, 0.3))
    np.testing.assert_array_equal(outside, elsewhere)
    assert np.abs(outside - zero).min() > 40
    assert np.isfinite(ax.images[0].get_clim()).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", PICTURES)
def test_a_cut_may_miss_the_region(draw, ax):
    rendered(draw(wave() * np.nan, ax).figure)

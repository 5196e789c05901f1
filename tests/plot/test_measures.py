"""Clouds, and the noise under a density."""

import numpy as np
import pytest

import koopx
from tests.measures.systems import LORENZ, logistic, spectrum


@pytest.mark.parametrize("draw", [koopx.plot.modulus, koopx.plot.phase])
def test_a_cloud_over_chosen_axes(draw):
    bands = {"main": {"center": 8.3, "half_width": 2}}
    result = spectrum("z", LORENZ, alpha=1, orbits=128, projections=bands, projection_points=50)
    for chosen, axes in [({}, ["x1", "x3"]), ({"x": "z", "y": "x2"}, ["x3", "x2"])]:
        ax = draw(result, **chosen)
        assert [ax.get_xlabel(), ax.get_ylabel()] == [result[x].long_name for x in axes]
        drawn = np.sort(ax.collections[0].get_offsets(), axis=0).T
        np.testing.assert_array_equal(drawn, [np.sort(result[x]) for x in axes])
    with pytest.raises(koopx.KoopxError, match="no axis 'w'"):
        draw(result, x="w")


def test_noise_is_shaded_and_its_comb_left_out():
    result = spectrum("x1", logistic(3.5), alpha=0.05, orbits=128)
    ax = koopx.plot.density(result)
    [shade], shown = ax.collections, np.isfinite(ax.lines[0].get_ydata())
    assert (ax.get_yscale(), shade.get_label()) == ("log", "noise")
    from_atoms = abs((result.theta.values + np.pi / 4) % (np.pi / 2) - np.pi / 4)
    assert shown[from_atoms < 0.04].all() and not shown[from_atoms > 0.1].any()
    assert np.isfinite(koopx.plot.density(result, log=False).lines[0].get_ydata()).all()

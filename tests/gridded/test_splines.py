"""The machine's splines, against those of SciPy."""

import numpy as np
import pytest
from scipy.interpolate import NdBSpline

from koopx._gridded.coverage import Axis
from koopx._gridded.splines import DEGREE, _knot_vector, spline_of
from koopx._gridded.velocity import GriddedVelocity

SPACINGS = {
    "even": np.linspace(0, 1, 9),
    "Chebyshev": (1 - np.cos(np.linspace(0, np.pi, 40))) / 2,
    "crowded": np.append(0, np.geomspace(1e-5, 1, 20)),
}


@pytest.mark.parametrize("count", [1, 128, 333])
@pytest.mark.parametrize("steady", [True, False])
@pytest.mark.parametrize("form", ["stream function", "plane", "space"])
@pytest.mark.parametrize("spacing", SPACINGS)
def test_values_agree_on_and_between_the_nodes(spacing, form, steady, count):
    rng, nodes, dimension = np.random.default_rng(0), SPACINGS[spacing], 2 + (form == "space")
    period = Axis(np.array([0, 0.1, 0.3, 0.4, 0.8]), 0.0, 1.0, periodic=True)
    axes = [Axis(nodes, 0.0, 1.0, periodic=False)] * dimension
    layers = rng.normal(size=(1 if steady else 8, *[nodes.size] * dimension))
    spline = spline_of(layers, None if steady else period, axes, [True] * dimension)
    velocity = GriddedVelocity((spline,) * (1 if form == "stream function" else dimension))

    ranks = rng.integers(0, 3 * nodes.size, (dimension, count)) / 3
    points = np.interp(ranks, np.arange(nodes.size), nodes)
    times = rng.choice([-0.7, 0.0, 0.35, 2.9], count)
    knots = tuple(map(_knot_vector, [period, *axes]))
    exact = NdBSpline(knots, np.broadcast_to(layers, (8, *layers.shape[1:])), DEGREE)
    places = np.column_stack([times % 1, *points])
    if form == "stream function":
        expected = [-exact(places, nu=(0, 0, 1)), exact(places, nu=(0, 1, 0))]
    else:
        expected = [exact(places)] * dimension
    np.testing.assert_allclose(velocity(times, points), expected, rtol=1e-9, atol=1e-10)
    assert np.isfinite(velocity(0.0, np.full((dimension, 3), [np.nan, np.inf, -1e300]))).all()

"""The machine's splines, against those of SciPy."""

import numpy as np
import pytest
from scipy.interpolate import NdBSpline

from koopx._dynamics.integration import AdaptiveSteps
from koopx._dynamics.runge_kutta import Tolerance
from koopx._dynamics.time_mesh import TimeMesh
from koopx._gridded.coverage import Axis
from koopx._gridded.splines import DEGREE, _knot_vector, spline_of
from koopx._gridded.velocity import GriddedVelocity

SPACINGS = {
    "even": np.linspace(0, 1, 9),
    "cell centres and walls": np.array([0, *np.arange(0.05, 1, 0.1), 1]),
    "single precision": np.linspace(0, 1, 31, dtype=np.float32).astype(float),
    "fewest": np.linspace(0, 1, 4),
    "Chebyshev": (1 - np.cos(np.linspace(0, np.pi, 40))) / 2,
    "crowded": np.append(0, np.geomspace(1e-5, 1, 20)),
}
PERIOD = Axis(np.array([0, 0.1, 0.3, 0.4, 0.8]), 0.0, 1.0, periodic=True)


def both_splines(axes, steady, rng):
    knots = tuple(map(_knot_vector, [PERIOD, *axes]))
    layers = rng.normal(size=[each.size - DEGREE - 1 for each in knots])
    if steady:
        layers[:] = layers[0]
    walls = [not axis.periodic for axis in axes]
    own = spline_of(layers[:1] if steady else layers, None if steady else PERIOD, axes, walls)
    return own, NdBSpline(knots, layers, DEGREE)


@pytest.mark.parametrize("count", [1, 128, 333])
@pytest.mark.parametrize("steady", [True, False])
@pytest.mark.parametrize("form", ["stream function", "plane", "staggered", "space"])
@pytest.mark.parametrize("spacing", SPACINGS)
def test_values_agree_on_and_between_the_nodes(spacing, form, steady, count):
    rng, nodes, dimension = np.random.default_rng(0), SPACINGS[spacing], 2 + (form == "space")
    grids = [nodes, nodes**1.1 if form == "staggered" else nodes, nodes]
    splines, exact = zip(
        *(
            both_splines([Axis(grid, 0.0, 1.0, periodic=False)] * dimension, steady, rng)
            for grid in grids[: 1 if form == "stream function" else dimension]
        ),
        strict=True,
    )
    velocity = GriddedVelocity(splines)

    ranks = rng.integers(0, 3 * nodes.size, (dimension, count)) / 3
    points = np.interp(ranks, np.arange(nodes.size), nodes)
    for times in (rng.choice([-0.7, 0.0, 0.35, 2.9], count), np.full(count, 0.35)):
        places = np.column_stack([times % 1, *points])
        if form == "stream function":
            expected = [-exact[0](places, nu=(0, 0, 1)), exact[0](places, nu=(0, 1, 0))]
        else:
            expected = [each(places) for each in exact]
        np.testing.assert_allclose(velocity(times, points), expected, rtol=1e-9, atol=1e-10)
    assert np.isfinite(velocity(0.0, np.full((dimension, 3), [np.nan, np.inf, -1e300]))).all()


@pytest.mark.parametrize(
    "nodes",
    [np.arange(8) / 8, np.arange(7) / 7 + 0.05, np.arange(8) / 8.5, np.r_[0, 2:9] / 9],
    ids=["even", "shifted", "wide seam", "wide first cell"],
)
def test_values_agree_round_a_periodic_axis(nodes):
    rng = np.random.default_rng(0)
    own, exact = both_splines([Axis(nodes, 0.0, 1.0, periodic=True)] * 2, False, rng)
    points = rng.uniform(-3, 3, (2, 500))
    places = np.column_stack([np.full(500, 0.2), *((points - nodes[0]) % 1 + nodes[0])])
    expected = [exact(places)] * 2
    np.testing.assert_allclose(GriddedVelocity((own, own))(0.2, points), expected, atol=1e-10)


def test_a_pass_may_have_no_lanes_left():
    """Adaptive steps make one when all the remaining orbits are lost."""
    own, _ = both_splines([PERIOD] * 2, False, np.random.default_rng(0))
    steps = AdaptiveSteps(
        GriddedVelocity((own,)), TimeMesh.even(0, 1), 1, Tolerance((1e-3, 1e-3)), most_steps=9
    )
    assert np.isnan(steps(np.full((2, 3), np.nan))).all()

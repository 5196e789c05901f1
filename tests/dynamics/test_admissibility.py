"""Maps that overlap or change volume are refused, with the cause and the place; no others are."""

import numpy as np
import pytest

from koopx._dynamics.admissibility import require_admissible
from koopx._errors import KoopxError

TAU = 2 * np.pi


def standard(kick, damping=1.0, repeats=1):
    def step(x):
        position, momentum = x
        for _ in range(repeats):
            momentum = damping * momentum + kick * np.sin(TAU * position)
            position = position + momentum
        return np.stack([position, momentum])

    return step


def linear(*rows):
    return lambda x: np.array(rows, x.dtype) @ x


def baker(x):
    strip, across = np.divmod(3 * x[0], 1)
    return np.stack([across, (x[1] + strip) / 3])


def turn_a_disc(x):
    arm = x[0] + 1j * x[1] - (0.5 + 0.5j)
    arm = np.where(np.abs(arm) < 0.4, 1j**0.7 * arm, arm)
    return np.stack([arm.real, arm.imag]) + 0.5


def ring_of_shears(x):
    x = x.copy()
    for axis in range(len(x)):
        x[axis] += 0.7 * np.sin(TAU * x[axis - 1])
    return x


def blister(x):
    arm = x - np.array([[0.25], [0.75]])
    return x + 0.3 * arm * np.exp(-np.square(arm / 0.03).sum(axis=0))


ADMISSIBLE = {
    "rotation": (lambda x: x + 0.3, 1),
    "reflection": (np.negative, 1),
    "exchange": (lambda x: x + np.select([x < 0.2, x < 0.7], [0.8, 0.1], -0.7), 1),
    "standard": (standard(0.15), 2),
    "stretching": (standard(50), 2),
    "twelve-steps": (standard(0.35, repeats=12), 2),
    "cat": (linear([2, 1], [1, 1]), 2),
    "tenth-power-of-cat": (linear([10946, 6765], [6765, 4181]), 2),
    "shear-with-a-jump": (linear([1, 0.5], [0, 1]), 2),
    "shear-with-a-cusp": (lambda x: np.stack([x[0], x[1] + np.sqrt(x[0])]), 2),
    "baker": (baker, 2),
    "disc": (turn_a_disc, 2),
    "shears-3d": (ring_of_shears, 3),
    "shears-5d": (ring_of_shears, 5),
}
NOT_INVERTIBLE = {
    "doubling": (lambda x: 2 * x, 1),
    "tent": (lambda x: 1 - np.abs(2 * x - 1), 1),
    "halves": (lambda x: x % 0.5, 1),
    "doubling-2d": (linear([2, 0], [0, 1]), 2),
    "squeeze": (linear([2, 0], [0, 0.5]), 2),
    "thin-overlap": (linear([1.01, 0], [0, 1 / 1.01]), 2),
    "turned-square": (linear([0.8, -0.6], [0.6, 0.8]), 2),
    "folded-shears": (lambda x: ring_of_shears(x) % 0.5, 3),
}
NOT_VOLUME_PRESERVING = {
    "circle": (lambda x: x + 0.05 * np.sin(TAU * x), 1),
    "damped": (standard(0.15, damping=0.97), 2),
    "damped-and-stretching": (standard(5, damping=0.97), 2),
    "barely-damped": (standard(0.15, damping=0.995), 2),
    "blister": (blister, 2),
    "constant": (np.zeros_like, 2),
}


@pytest.fixture(params=["plain", "reduced", "float32"])
def written(request):
    """Give a map the habits that users' functions have."""

    def rewrite(transform):
        def rewritten(x):
            assert 0 <= x.min() <= x.max() < 1
            if request.param == "float32":
                return transform(x.astype(np.float32)).astype(np.float32)
            return transform(x) % 1 if request.param == "reduced" else transform(x)

        return rewritten

    return rewrite


def refusal(transform, dimension):
    """Return the message and the points that it names."""
    points = []

    def describe(point):
        points.append(point)
        return f"<point {len(points)}>"

    with pytest.raises(KoopxError, match=r"my_map.*<point 1>.*method does not apply") as caught:
        require_admissible(transform, dimension, "my_map", describe)
    return str(caught.value), points


@pytest.mark.parametrize("case", ADMISSIBLE)
def test_admissible_maps_pass(case, written):
    transform, dimension = ADMISSIBLE[case]
    require_admissible(written(transform), dimension, case, str)


@pytest.mark.parametrize("case", NOT_INVERTIBLE)
def test_overlap_is_shown_by_two_points_with_one_image(case, written):
    transform, dimension = NOT_INVERTIBLE[case]
    message, points = refusal(written(transform), dimension)
    assert "is not invertible" in message

    def gap(pair):
        return np.abs((pair[:, 0] - pair[:, 1] + 0.5) % 1 - 0.5).max()

    pair = np.transpose(points)
    assert gap(pair) > 1e-3
    assert gap(transform(pair)) < 1e-4


@pytest.mark.parametrize("case", NOT_VOLUME_PRESERVING)
def test_change_of_volume_is_refused(case, written):
    transform, dimension = NOT_VOLUME_PRESERVING[case]
    message, _ = refusal(written(transform), dimension)
    assert "does not preserve volume" in message


def test_message_gives_the_factor():
    message, _ = refusal(standard(0.15, damping=0.97), 2)
    assert "volumes by 0.97." in message


def test_message_points_at_a_local_defect():
    _, [point] = refusal(blister, 2)
    np.testing.assert_allclose(point, [0.25, 0.75], atol=0.03)

"""The matching is a bijection of nearly least squared displacement, or is refused."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.special import jv

from koopx._errors import KoopxError
from koopx._estimators.periodic.matching import auction as matching_auction
from koopx._estimators.periodic.matching.solve import match

CENTRES, NODES = 0.5, 0.0
TAU = 2 * np.pi


def standard(kick, damping=1.0):
    def step(x):
        momentum = damping * x[1] + kick * np.sin(TAU * x[0])
        return np.stack([x[0] + momentum, momentum])

    return step


def swirl(x):
    arm = x[0] + 1j * x[1] - (0.5 + 0.5j)
    arm *= np.exp(3j * np.maximum(1 - np.abs(2 * arm) ** 2, 0) ** 3)
    return np.stack([arm.real, arm.imag]) + 0.5


def twist(x):
    return standard(0.1)(swirl(x))


def cat(x):
    return np.array([[2, 1], [1, 1]]) @ x


def baker(strips):
    def step(x):
        strip, across = np.divmod(strips * x[0], 1)
        return np.stack([across, (x[1] + strip) / strips])

    return step


def exchange(x):
    """Put three intervals of the first axis in reverse order."""
    shift = np.select([x[0] < 0.2137, x[0] < 0.618], [0.7863, 0.1683], -0.618)
    return np.vstack([x[0] + shift, x[1:]])


def abc(x):
    x1 = x[0] + 0.2 * np.sin(TAU * x[2]) + 0.1 * np.cos(TAU * x[1])
    x2 = x[1] + 0.15 * np.sin(TAU * x1) + 0.2 * np.cos(TAU * x[2])
    return np.stack([x1, x2, x[2] + 0.1 * np.sin(TAU * x2) + 0.15 * np.cos(TAU * x1)])


def ring_of_shears(x):
    x = x.copy()
    for axis in range(len(x)):
        x[axis] += 0.2 * np.sin(TAU * x[axis - 1]) + 0.123
    return x


def indices(n, dimension):
    return np.indices((n,) * dimension).reshape(dimension, -1)


def positions(transform, n, dimension, offset):
    return transform((indices(n, dimension) + offset) / n) * n - offset


def round_the_torus(difference, n):
    return (difference + n / 2) % n - n / 2


def matched_displacements(transform, n, dimension, offset):
    """Match, check the bijection and the reach, and return the displacements and the reach."""
    image, reach, *_ = match(transform, n, dimension, offset)
    assert image.dtype == np.int32
    np.testing.assert_array_equal(np.sort(image), np.arange(n**dimension))
    moved = indices(n, dimension)[:, image] - positions(transform, n, dimension, offset)
    moved = round_the_torus(moved, n)
    assert reach == np.floor(np.abs(moved).max() + 1e-6) + 1
    return moved, reach


def rms(displacements):
    return np.sqrt(np.square(displacements).sum(axis=0).mean())


def least_cost(transform, n, dimension, offset):
    gaps = positions(transform, n, dimension, offset)[..., None] - indices(n, dimension)[:, None]
    costs = np.square(round_the_torus(gaps, n)).sum(axis=0)
    return costs[linear_sum_assignment(costs)].sum()


SMALL_CASES = {
    "exchange-1d": (exchange, 1, (1, 2, 3, 50, 101)),
    "reflection-1d": (lambda x: 0.3 - x, 1, (1, 2, 7, 64)),
    "twist": (twist, 2, (1, 2, 3, 4, 15, 32)),
    "standard": (standard(0.35), 2, (5, 24, 31)),
    "stretching": (standard(5), 2, (24, 31)),
    "baker": (baker(2), 2, (2, 3, 24, 31)),
    "baker-of-five": (baker(5), 2, (23, 30)),
    "abc": (abc, 3, (1, 2, 3, 8, 9)),
    "shears-4d": (ring_of_shears, 4, (2, 4, 5)),
    "shears-6d": (ring_of_shears, 6, (2, 3)),
}


@pytest.mark.parametrize("offset", [CENTRES, NODES])
@pytest.mark.parametrize("case", SMALL_CASES)
def test_cost_is_within_five_percent_of_the_optimum(case, offset):
    transform, dimension, sizes = SMALL_CASES[case]
    for n in sizes:
        moved, _ = matched_displacements(transform, n, dimension, offset)
        assert np.square(moved).sum() <= 1.05 * least_cost(transform, n, dimension, offset) + 1e-9


@pytest.mark.parametrize("offset", [CENTRES, NODES])
@pytest.mark.parametrize("case", SMALL_CASES)
def test_cost_is_near_the_optimum_with_the_increment_of_large_grids(case, offset, monkeypatch):
    monkeypatch.setattr(matching_auction, "_SMALL_GRID", 0)
    transform, dimension, sizes = SMALL_CASES[case]
    for n in sizes:
        moved, _ = matched_displacements(transform, n, dimension, offset)
        least = least_cost(transform, n, dimension, offset)
        assert np.square(moved).sum() <= 1.06 * least + 1e-9


@pytest.mark.parametrize("n", [500, 1000])
def test_twist_is_unbiased_and_no_wider_than_needed(n):
    moved, reach = matched_displacements(twist, n, 2, CENTRES)
    assert np.abs(moved.mean(axis=1)).max() < 0.02
    assert rms(moved) <= 0.56
    assert reach == 2


@pytest.mark.parametrize(("kick", "n"), [(0.15, 640), (0.35, 777)])
def test_near_ties_cause_no_drift(kick, n):
    moved, _ = matched_displacements(standard(kick), n, 2, CENTRES)
    assert np.abs(moved.mean(axis=1)).max() < 0.02


@pytest.mark.parametrize("offset", [CENTRES, NODES])
@pytest.mark.parametrize(
    ("transform", "n", "dimension", "greatest_rms"),
    [
        pytest.param(standard(0.15), 300, 2, 0.56, id="standard"),
        pytest.param(standard(5), 301, 2, 0.57, id="stretching"),
        # On nodes the baker's map can do no better than the square root of 5/8, or 0.7906.
        pytest.param(baker(2), 300, 2, 0.8, id="baker-even"),
        pytest.param(baker(2), 301, 2, 0.85, id="baker-odd"),
        pytest.param(baker(10), 151, 2, 3.1, id="baker-of-ten"),
        pytest.param(exchange, 301, 2, 0.5, id="exchange"),
        pytest.param(abc, 40, 3, 0.57, id="abc"),
    ],
)
def test_larger_grids_stay_close(transform, n, dimension, greatest_rms, offset):
    moved, _ = matched_displacements(transform, n, dimension, offset)
    assert rms(moved) <= greatest_rms


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(("cells", "rounded"), [(0, 0), (7, 7), (-3, -3), (2.5, 3), (-2.5, -2)])
def test_translations_are_rigid_and_ties_go_up(dimension, cells, rounded):
    n = 30
    image, reach, *_ = match(lambda x: x + cells / n, n, dimension, CENTRES)
    expected = np.ravel_multi_index(indices(n, dimension) + rounded, (n,) * dimension, "wrap")
    np.testing.assert_array_equal(image, expected)
    assert reach == 1


def test_quarter_turn_is_exact():
    moved, reach = matched_displacements(lambda x: np.stack([-x[1], x[0]]), 37, 2, CENTRES)
    assert np.abs(moved).max() < 1e-9
    assert reach == 1


def test_result_is_reproducible_and_ignores_whole_turns():
    image = match(twist, 200, 2, CENTRES).image
    np.testing.assert_array_equal(match(twist, 200, 2, CENTRES).image, image)
    np.testing.assert_array_equal(match(lambda x: twist(x) % 1 - 2, 200, 2, CENTRES).image, image)


def test_map_sees_only_the_unit_cube_in_chunks():
    counts = []

    def watched(x):
        counts.append(x.shape[1])
        assert 0 <= x.min() <= x.max() < 1
        return baker(20)(x)

    match(watched, 200, 2, NODES)
    assert max(counts) < 200**2 / 2
    assert sum(counts) > 200**2  # The probes of the stretching were watched too.


def test_memory_stays_within_forty_bytes_a_cell():
    match(twist, 50, 2, CENTRES)  # Compiling must not count.
    tracemalloc.start()
    try:
        match(twist, 600, 2, CENTRES)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak <= 40 * 600**2


def autocorrelations(image, values, count):
    result, later = [], values
    for _ in range(count):
        result.append(np.vdot(values, later) / len(values))
        later = later[image]
    return np.array(result)


@pytest.mark.parametrize("kick", [0.15, 0.35])
def test_standard_map_has_the_bessel_autocorrelations(kick):
    n, k = 600, TAU * kick
    values = np.sin(TAU * (indices(n, 2)[0] + CENTRES) / n)
    found = autocorrelations(match(standard(kick), n, 2, CENTRES).image, values, 4)
    exact = np.array([1, 0, -jv(2, k), jv(3, k) ** 2 - jv(1, k) ** 2]) / 2
    np.testing.assert_allclose(found, exact, atol=5e-4)


def test_cat_map_autocorrelations_converge():
    def error(n):
        x = (indices(n, 2) + CENTRES) / n
        values = np.exp(1j * TAU * ([2, 1] @ x)) + np.exp(1j * TAU * ([5, 3] @ x)) / 2
        found = autocorrelations(match(cat, n, 2, CENTRES).image, values, 4)
        return np.abs(found - [1.25, 0.5, 0, 0]).max()

    assert error(800) < min(error(100) / 4, 0.01)


@pytest.mark.parametrize(
    ("transform", "n", "dimension"),
    [
        pytest.param(lambda x: x + 0.05 * np.sin(TAU * x), 1000, 1, id="circle"),
        pytest.param(standard(0.15, damping=0.97), 500, 2, id="damped"),
        pytest.param(lambda x: x % 0.5, 100, 2, id="overlap"),
        pytest.param(np.zeros_like, 24, 3, id="constant"),
    ],
)
def test_does_not_widen_until_an_inadmissible_map_fits(transform, n, dimension):
    with pytest.raises(KoopxError, match=rf"n = {n} .* cell \(.*method does not apply"):
        match(transform, n, dimension, CENTRES)

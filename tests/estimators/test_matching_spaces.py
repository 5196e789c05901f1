"""Matching between walls and within invariant regions."""

import functools
import threading

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.optimize import linear_sum_assignment

from koopx._errors import KoopxError
from koopx._estimators.periodic.matching import auction as matching_auction
from koopx._estimators.periodic.matching.solve import match

TAU = 2 * np.pi
BOX, CHANNEL, TORUS = (True, True), (False, True), (False, False)
FIRST, SECOND = np.array([[0.2513], [0.3]]), np.array([[0.74], [0.6871]])


def radius(x, centre=0.5):
    return np.linalg.norm(x - centre, axis=0)


def rotation(twist=0.0):
    def step(x):
        arm = x[0] + 1j * x[1] - (0.5 + 0.5j)
        arm *= np.exp(1j * (1 + twist * np.abs(arm)))
        return np.vstack([arm.real + 0.5, arm.imag + 0.5, x[2:]])

    return step


def disc(x):
    return radius(x) < 0.45


def pendulum(x):
    q, p = TAU * (x[0] - 0.5), 5 * (x[1] - 0.5)
    for _ in range(12):
        q = q + 0.025 * p
        p = p - 0.05 * np.sin(q)
        q = q + 0.025 * p
    return np.stack([q / TAU, p / 5]) + 0.5


def libration(x):
    return (5 * (x[1] - 0.5)) ** 2 / 2 - np.cos(TAU * (x[0] - 0.5)) < 1


def shear(x):
    return np.vstack([x[0] + 0.77 * x[-1], x[1:]])


def swap(x):
    return np.where(radius(x, FIRST) < 0.25, x - FIRST + SECOND, x - SECOND + FIRST)


def two_discs(second=0.2):
    return lambda x: (radius(x, FIRST) < 0.2) | (radius(x, SECOND) < second)


def half_turn(x):
    return 1.0037 - x


def dumbbell(x):
    x = x - 0.00185
    bar = (np.abs(x[0] - 0.5) < 0.3) & (np.abs(x[1] - 0.5) < 0.02)
    return bar | (np.hypot(np.abs(x[0] - 0.5) - 0.28, x[1] - 0.5) < 0.2)


def islands(x):
    return radius(3 * x % 1, 0.47) < 0.4


def double_gyre(x):
    def velocity(x, t):
        a = 0.25 * np.sin(TAU * t / 10)
        f, slope = np.pi * (a * x[0] + 1 - 2 * a) * x[0], 2 * a * x[0] + 1 - 2 * a
        y = np.pi * x[1]
        return 0.1 * np.pi * np.stack([-np.sin(f) * np.cos(y), np.cos(f) * np.sin(y) * slope])

    box, h = np.array([[2], [1]]), 0.25
    x = x * box
    for t in np.arange(0, 10, h):
        k1 = velocity(x, t)
        k2 = velocity(x + h / 2 * k1, t + h / 2)
        k3 = velocity(x + h / 2 * k2, t + h / 2)
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + velocity(x + h * k3, t + h))
    return x / box


def intervals(x):
    return np.abs(3 * x[0] % 1 - 0.1) % 1 < 0.617


#: The map, the walls and the region.
CASES = {
    "disc": (rotation(), BOX, disc),
    "annulus": (rotation(5), BOX, lambda x: np.abs(radius(x) - 0.35) < 0.1),
    "pendulum": (pendulum, CHANNEL, libration),
    "shear": (shear, CHANNEL, None),
    "band": (shear, TORUS, lambda x: np.abs(x[1] - 0.5) > 0.2),
    "gyre": (double_gyre, BOX, None),
    "dumbbell": (half_turn, BOX, dumbbell),
    "swap": (swap, TORUS, two_discs()),
    "islands": (lambda x: x + 1 / 3, TORUS, islands),
    "flip-1d": (half_turn, (True,), None),
    "intervals-1d": (lambda x: x + 1 / 3, (False,), intervals),
    "ends-1d": (half_turn, (True,), lambda x: np.abs(x[0] - 0.50185) > 0.2),
    "ball-3d": (rotation(3), (True,) * 3, disc),
    "slab-3d": (shear, (False, False, True), None),
    "ball-4d": (rotation(3), (True, True, False, False), disc),
}


def centres(n, dimension):
    return (np.indices((n,) * dimension).reshape(dimension, -1) + 0.5) / n


def shortest(differences, walls):
    return np.array([d if w else d - np.rint(d) for d, w in zip(differences, walls, strict=True)])


def displacements(transform, walls, region, n, **options):
    """Match, check the bijection and the statistics, and return the displacements."""
    points = centres(n, len(walls))
    inside = region(points) if region else np.ones(points.shape[1], bool)
    found = match(transform, n, len(walls), 0.5, walls=walls, inside=inside, **options)
    assert (found.image[~inside] == -1).all()
    np.testing.assert_array_equal(np.sort(found.image[inside]), np.flatnonzero(inside))
    moved = n * shortest(points[:, found.image[inside]] - transform(points[:, inside]), walls)
    lengths = radius(moved, 0)
    np.testing.assert_allclose(found.mean, moved.mean(axis=1), atol=2e-3)
    assert found.rms == pytest.approx(np.sqrt(np.mean(lengths**2)), abs=2e-3)
    assert found.largest == pytest.approx(lengths.max(), abs=2e-3)
    return moved


def least_cost(transform, walls, region, n):
    points = centres(n, len(walls))
    points = points[:, region(points)] if region else points
    gaps = shortest(transform(points)[..., None] - points[:, None], walls)
    costs = np.square(n * gaps).sum(axis=0)
    return costs[linear_sum_assignment(costs)].sum()


@pytest.mark.parametrize("case", CASES)
def test_cost_is_near_the_optimum(case):
    sizes = {1: (2, 7, 50, 101), 2: (3, 8, 17, 26, 31), 3: (2, 5, 9), 4: (3, 6)}
    # Where cells jump, the optimum also gains from moving a whole component towards the other.
    # At n = 17 the dumbbell's bar is one cell wide, and costs 7% more.
    tolerance = {"swap": 1.5, "islands": 1.5, "dumbbell": 1.1}.get(case, 1.05)
    for n in sizes[len(CASES[case][1])]:
        cost = np.square(displacements(*CASES[case], n)).sum()
        assert cost <= tolerance * least_cost(*CASES[case], n) + 1e-9


@pytest.mark.parametrize("case", ["disc", "annulus", "pendulum", "shear", "band"])
@pytest.mark.parametrize("n", [101, 200, 333])
def test_larger_grids_stay_close_and_do_not_drift(case, n):
    moved = displacements(*CASES[case], n)
    assert np.square(moved).sum(axis=0).mean() < 0.65**2
    assert np.abs(moved.mean(axis=1)).max() < 0.02


@pytest.mark.parametrize("n", [101, 200, 333])
def test_unequal_lobes_even_out_through_a_neck(n):
    assert np.square(displacements(*CASES["dumbbell"], n)).sum(axis=0).mean() < 0.75**2


@pytest.mark.parametrize("case", ["annulus", "pendulum", "dumbbell", "gyre", "ball-3d"])
def test_shortest_paths_alone_finish_a_matching(case, monkeypatch):
    monkeypatch.setattr(matching_auction, "_LOCAL_TURNS", 1)
    monkeypatch.setattr(matching_auction, "_BIDS_PER_TURN", 2)
    monkeypatch.setattr(matching_auction, "_MAX_TILTS", 0)
    n = 9 if case == "ball-3d" else 31
    cost = np.square(displacements(*CASES[case], n)).sum()
    assert cost <= 1.05 * least_cost(*CASES[case], n)


def test_strong_stretching_between_walls():
    moved = displacements(*CASES["gyre"], 150)
    assert np.square(moved).sum(axis=0).mean() < 0.85**2


@pytest.mark.parametrize("case", ["swap", "islands"])
@pytest.mark.parametrize("n", [100, 161, 250])
def test_few_cells_jump_between_permuted_components(case, n):
    assert (radius(displacements(*CASES[case], n), 0) > 3).sum() < n / 2


def test_scattered_cells_stay_where_they_are():
    inside = np.random.default_rng(0).random(40**2) < 0.3
    found = match(lambda x: x + 0.004, 40, 2, 0.5, inside=inside)
    np.testing.assert_array_equal(found.image, np.where(inside, np.arange(40**2), -1))
    assert found.lost == pytest.approx(0.16, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_ragged_regions_match_among_themselves(seed):
    generator = np.random.default_rng(seed)
    n, walls = generator.integers(20, 90), tuple(generator.random(2) < 0.5)
    noise = gaussian_filter(generator.normal(size=(n, n)), generator.uniform(1, 4), mode="wrap")
    jitter = generator.uniform(-0.7, 0.7, (2, n, n)) / n

    def shake(x):
        return x + jitter[:, *(x * n).astype(int)]

    moved = displacements(shake, walls, lambda _: noise.ravel() > np.median(noise), n)
    assert np.square(moved).sum(axis=0).mean() < 1


def test_only_an_axis_without_any_move_is_lost():
    found = match(lambda x: x + np.array([[0.134], [0.002]]), 100, 2, 0.5)
    assert found.lost == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_images_just_beyond_a_wall_do_not_wrap(dimension):
    found = match(lambda x: x - 0.03, 20, dimension, 0.5, walls=(True,) * dimension)
    np.testing.assert_array_equal(found.image, np.arange(20**dimension))


def test_each_cell_of_the_region_is_mapped_once_on_any_number_of_threads():
    n, seen, callers = 300, [], set()
    inside = libration(centres(n, 2))

    def watched(x):
        callers.add(threading.get_ident())
        seen.append(np.ravel_multi_index(tuple((x * n).astype(int)), (n, n)))
        return pendulum(x)

    run = functools.partial(match, n=n, dimension=2, offset=0.5, walls=CHANNEL, inside=inside)
    np.testing.assert_equal(tuple(run(watched, threads=3)), tuple(run(pendulum)))
    np.testing.assert_array_equal(np.sort(np.concatenate(seen)), np.flatnonzero(inside))
    assert callers - {threading.get_ident()}


def swelling(share):
    """Change volumes in the disc by about this share, and keep its edge in place."""
    return lambda x: rotation(3)(x) + share * (x - 0.5) * (1 - (radius(x) / 0.45) ** 2) / 2


def squeeze(x):
    return np.vstack([x[:-1] + 0.77 * x[-1], x[-1] + 0.1 / np.pi * np.sin(np.pi * x[-1])])


@pytest.mark.parametrize(("walls", "n"), [((True,), 5000), (CHANNEL, 400)])
def test_slack_admits_divergence(walls, n):
    with pytest.raises(KoopxError, match="no room"):
        displacements(squeeze, walls, None, n)
    assert np.abs(displacements(squeeze, walls, None, n, slack=0.04)).max() < 0.04 * n


def test_slight_divergence_in_a_region():
    assert np.abs(displacements(swelling(0.02), BOX, disc, 300, slack=0.01)).max() < 3


@pytest.mark.parametrize(
    ("transform", "walls", "region"),
    [
        pytest.param(swap, TORUS, two_discs(0.15), id="unequal"),
        pytest.param(lambda x: x + 0.1, BOX, disc, id="not-invariant"),
        pytest.param(lambda x: x + 0.1, CHANNEL, None, id="through-a-wall"),
        pytest.param(lambda x: x + 1e9, CHANNEL, None, id="far-through-a-wall"),
        pytest.param(lambda x: x * np.nan, TORUS, None, id="undefined"),
        pytest.param(lambda x: 0.8 * x + 0.1, BOX, disc, id="contraction"),
        pytest.param(lambda x: x + 0.1, (False,), disc, id="not-invariant-1d"),
    ],
)
def test_refusals_map_only_the_region(transform, walls, region):
    def guarded(x):
        assert region is None or region(x).all()
        return transform(x)

    with pytest.raises(KoopxError, match=r"n = 200 .* cell \(.*method does not apply"):
        displacements(guarded, walls, region, 200)


def test_empty_region_is_refused():
    with pytest.raises(KoopxError, match="holds no cell"):
        match(shear, 4, 2, 0.5, inside=np.zeros(16, bool))

"""Each form of map, from Python."""

import numpy as np
import pytest

import koopx
from koopx import KoopxError

KICK = {"K": 0.15}


def image(map, n=12, **options):
    return koopx.discretize(map, n, **options).image.values


def test_standard_map_rounds_ties_up():
    n = 52
    j1, j2 = np.indices((n, n))
    j2 = (j2 + np.rint(n * 0.15 * np.sin(2 * np.pi * (j1 + 0.5) / n)).astype(int)) % n
    expected = (j1 + j2 + 1) % n * n + j2
    np.testing.assert_array_equal(image("standard", n, parameters=KICK), expected)
    in_radians = {"steps": ["x2 += 2*pi*K*sin(x1)", "x1 = x2 + x1"]}
    box = [[0, "2*pi"]] * 2
    np.testing.assert_array_equal(image(in_radians, n, parameters=KICK, domain=box), expected)
    np.testing.assert_array_equal(image("Standard", n, parameters=KICK, domain=box), expected)


@pytest.mark.parametrize("n", [7, 8])
def test_signed_permutation(n):
    j1, j2 = np.indices((n, n))
    turn = {"steps": ["x1, x2 = x2, -x1"]}
    np.testing.assert_array_equal(image(turn, n), j2 * n + n - 1 - j1)
    np.testing.assert_array_equal(image(turn, n, grid="nodes"), j2 * n + -j1 % n)
    np.testing.assert_array_equal(image({"steps": ["x1 = -x1"]}, n), np.arange(n)[::-1])


@pytest.mark.parametrize(
    "matrix", [[[-1]], [[2, 1], [1, 1]], [[3, 5], [-2, -3]], [[0, 1, 0], [0, 0, 1], [-1, 7, 2]]]
)
def test_matrices_are_exact_on_nodes_and_near_on_centers(matrix):
    n, m = 10, len(matrix)
    moved = np.tensordot(matrix, np.indices((n,) * m), 1)
    expected = np.ravel_multi_index(tuple(moved), (n,) * m, mode="wrap")
    np.testing.assert_array_equal(image({"matrix": matrix}, n, grid="nodes"), expected)
    shifted = koopx.discretize({"matrix": matrix}, n, domain=[[-0.33, 0.67]] * m)
    assert np.abs(shifted.displacement_mean).max() <= 0.5 + 1e-9
    assert shifted.displacement_max <= np.sqrt(m) / 2 + 1e-9


def test_cat_is_its_matrix():
    matrix = {"matrix": [[2, 1], [1, 1]]}
    np.testing.assert_array_equal(image("cat", grid="nodes"), image(matrix, grid="nodes"))


def abc(x1, x2, x3, A, B, C):
    x1 += A * np.sin(2 * np.pi * x3) + C * np.cos(2 * np.pi * x2)
    x2 += B * np.sin(2 * np.pi * x1) + A * np.cos(2 * np.pi * x3)
    x3 += C * np.sin(2 * np.pi * x2) + B * np.cos(2 * np.pi * x1)
    return x1, x2, x3


@pytest.mark.parametrize(("map", "method"), [("abc", "analytic"), (abc, "matching")])
def test_diagnostics_measure_the_distance_to_the_true_image(map, method):
    n, parameters = 20, {"A": 0.1, "B": 0.07, "C": 0.05}
    permutation = koopx.discretize(map, n, parameters=parameters)
    true = np.array(abc(*(np.indices((n,) * 3) + 0.5) / n, **parameters)) * n - 0.5
    moved = (np.unravel_index(permutation.image.values, (n,) * 3) - true + n / 2) % n - n / 2
    distance = np.linalg.norm(moved, axis=0)
    assert permutation.method == method
    assert (permutation.reach > 0) == (method == "matching")
    np.testing.assert_allclose(permutation.displacement_mean, moved.mean((1, 2, 3)), atol=1e-12)
    assert permutation.displacement_rms == pytest.approx(np.sqrt(np.mean(distance**2)))
    assert permutation.displacement_max == pytest.approx(distance.max())
    assert distance.max() < 2


@pytest.mark.parametrize(
    ("map", "cause"),
    [
        ({"steps": ["x1 += sin(x1)"]}, "does not depend on x1"),
        ({"steps": ["x1 += x1"]}, "does not depend on x1"),
        ({"steps": ["x1 = x2"]}, "must be ±x1"),
        ({"steps": ["x1 = x1*x2"]}, "must be ±x1"),
        ({"steps": ["x1 *= 2"]}, "changes lengths"),
        ({"steps": ["x1, x2 = x2, x2"]}, "each coordinate of the left once"),
        ({"steps": ["x1, x2 = x2, 2*x1"]}, "each coordinate of the left once"),
        ({"steps": ["x1 + x2"]}, "not an assignment"),
        ({"steps": ["w += x1"]}, "left side"),
        ({"steps": ["x1 += 1j*x2"]}, "complex values"),
        ({"steps": ["x1 += log(x2 - 0.5)"]}, "not finite at"),
        ({"matrix": [[2, 0], [0, 1]]}, "determinant 2"),
        ({"matrix": [[1, 0.5], [0, 1]]}, "whole number"),
        ({"matrix": [[1, 0]]}, "square"),
        ({"formula": ["2*x1"]}, "not invertible"),
        ({"formula": ["x1 + x2", "0.97*x2"]}, "does not apply"),
        ({"formula": ["x1"], "steps": ["x1 += 1"]}, "exactly one"),
        ("standrad", "Did you mean 'standard'"),
        ("standard", "'K', which is missing"),
    ],
)
def test_refusals(map, cause):
    with pytest.raises(KoopxError, match=cause):
        koopx.discretize(map, 10)


def test_a_refusal_gives_the_place_in_the_users_units():
    with pytest.raises(KoopxError, match=r"x1 = 10\d"):
        koopx.discretize({"formula": ["2*x1"]}, 10, domain=[[100, 110]])


def test_axes_with_unlike_periods_cannot_be_swapped():
    with pytest.raises(KoopxError, match="periods do not fit"):
        koopx.discretize({"steps": ["x1, x2 = x2, x1"]}, 10, domain=[[0, 1], [0, 2]])


def test_cell_numbers_are_never_wrapped():
    with pytest.raises(KoopxError, match="largest n is 46340"):
        koopx.discretize("cat", 46341)


def gives_nan(x1, x2):
    return np.sqrt(x1 - 0.5), x2


def gives_one(x1, x2):
    return x1


def gives_ragged(x1, x2):
    return x1, x2[:1]


def raises(x1, x2):
    raise KeyError("oops")


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (gives_nan, "not finite at x1 ="),
        (gives_one, "must return 2 array"),
        (gives_ragged, "must return 2 array"),
        (raises, "KeyError: 'oops'"),
    ],
)
def test_a_faulty_function_is_named(function, cause):
    with pytest.raises(KoopxError, match=f"{function.__name__}.*{cause}"):
        koopx.discretize(function, 10)


def test_a_misspelt_parameter_is_not_dropped():
    with pytest.raises(KoopxError, match=r"Unused parameter\(s\): k"):
        koopx.discretize(lambda x1, K=0.1: x1 + K, 10, parameters={"k": 0.5})
    with pytest.raises(KoopxError, match=r"Unused parameter\(s\): omega_2"):
        koopx.spectrum("translation", "a", 10, parameters={"omega1": 0.5, "omega_2": 0.5, "a": 1})

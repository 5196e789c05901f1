"""What holds for every permutation, and whatever the batches."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopx
from koopx._estimators.periodic.fourier import transform
from tests.reference import CHIRIKOV, as_permutation, random_field

pytestmark = pytest.mark.filterwarnings("ignore::koopx.KoopxWarning")

seeds = st.integers(0, 2**32)
steps = st.sampled_from(
    [
        "x2 += a*sin(2*pi*x1)",
        "x1 += x2",
        "x1 -= a*x2**2 + x3",
        "x3 += a",
        "x1, x2 = x2, -x1",
        "x1, x2, x3 = -x3, x1, x2",
        "x2 = a - x2",
        "x3 = x3 + (x1 < a)*x2",
    ]
)


@st.composite
def images(draw):
    """Permutations with cycles of chosen lengths, on shuffled cells."""
    lengths = draw(st.lists(st.integers(1, 12) | st.integers(1, 3000), min_size=1, max_size=12))
    cells = np.random.default_rng(draw(seeds)).permutation(sum(lengths))
    image = np.empty_like(cells)
    for cycle in np.split(cells, np.cumsum(lengths)[:-1]):
        image[cycle] = np.roll(cycle, -1)
    return image, lengths


def decomposed(case):
    return koopx.decompose(as_permutation(case[0])), random_field(case[0].shape)


@given(st.lists(steps, min_size=1, max_size=5), st.integers(1, 12), st.floats(-3, 3))
def test_steps_give_bijections(texts, n, a):
    image = koopx.discretize({"steps": [*texts, "x3 += a"]}, n, parameters={"a": a}).image
    np.testing.assert_array_equal(np.sort(image.values.ravel()), np.arange(n**3))


def assert_cycles_of(image, cycles):
    order, length = cycles.order.values, cycles.length.values
    np.testing.assert_array_equal(np.sort(order), np.arange(image.size))
    following = np.arange(1, image.size + 1)
    following[length.cumsum() - 1] -= length
    np.testing.assert_array_equal(image.ravel()[order], order[following])


@given(images())
def test_cycles_follow_the_map(case):
    image, lengths = case
    cycles = koopx.decompose(as_permutation(image))
    assert cycles.length.values.tolist() == sorted(lengths)
    assert (cycles.cycle_count, cycles.longest_cycle) == (len(lengths), max(lengths))
    assert_cycles_of(image, cycles)


@pytest.mark.parametrize(
    ("name", "n", "parameters"),
    [
        ("standard", 700, {"K": 0.2}),
        ("translation", 300_000, {"omega1": 1 / 300_000}),
        ("translation", 1100, {"omega1": 0, "omega2": 0}),
    ],
)
def test_cycles_of_large_grids(name, n, parameters):
    permutation = koopx.discretize(name, n, parameters=parameters)
    assert_cycles_of(permutation.image.values, koopx.decompose(permutation))


@given(images(), seeds, st.sampled_from(["repeat", -1, 10**6]))
def test_an_image_that_is_no_bijection_is_refused(case, seed, fault):
    image = np.append(case[0], case[0].size)
    a, b = np.random.default_rng(seed).choice(image.size, 2, replace=False)
    image[a] = image[b] if fault == "repeat" else fault
    with pytest.raises(koopx.KoopxError, match="not a permutation"):
        koopx.decompose(as_permutation(image))


@given(images(), st.floats(0.005, 6.2), st.sampled_from([2, 4, 6]))
def test_parseval(case, alpha, order):
    cycles, g = decomposed(case)
    result = koopx.evaluate(cycles, g, alpha=alpha, order=order).squeeze()
    norm = float((np.abs(g) ** 2).mean())
    assert result.norm_squared == pytest.approx(norm, rel=1e-12)
    assert 2 * np.pi * result.density.mean() == pytest.approx(norm, rel=1e-3)


@given(images(), st.floats(-4, 4), st.floats(1e-3, 3))
def test_projections_are_idempotent_and_orthogonal(case, start, width):
    cycles, g = decomposed(case)
    bands = {
        "one": {"interval": [start, start + width]},
        "next": {"interval": [start + width, start + 2 * width]},
    }
    one, following = koopx.project(cycles, g, bands).projection[0]
    again, across = koopx.project(cycles, one, bands).projection[0]
    np.testing.assert_allclose(again, one, atol=1e-10)
    np.testing.assert_allclose(across, 0, atol=1e-10)
    assert abs(np.vdot(one, following)) / g.size < 1e-11


@given(
    images(),
    st.sampled_from([1, 2, 3, 4, 6, 12, 30]),
    st.integers(-2, 2),
    st.sampled_from([0, 0.1]),
)
def test_bands_that_tile_add_up_with_modes_on_their_edges(case, count, turn, smooth):
    cycles, g = decomposed(case)
    width = 2 * np.pi / count
    bands = {
        str(k): {"center": (k + 0.5) * width - np.pi, "half_width": width / 2, "smooth": smooth}
        for k in range(turn, turn + count)
    }
    result = koopx.project(cycles, g, bands).sum("band").squeeze("observable")
    np.testing.assert_allclose(result.projection, g, atol=1e-10)
    assert result.band_mass == pytest.approx(float((np.abs(g) ** 2).mean()))


def test_a_mode_on_an_edge_belongs_to_the_band_above():
    cycles = koopx.decompose(koopx.discretize("translation", 4, parameters={"omega1": 1 / 4}))
    bands = {"below": {"interval": [0, "pi/2"]}, "above": {"interval": ["pi/2", "pi"]}}
    masses = koopx.project(cycles, koopx.sample("exp(2j*pi*x1)", cycles), bands).band_mass
    np.testing.assert_allclose(masses[0], [0, 1], atol=1e-14)


@pytest.mark.parametrize(("batch_size", "threads"), [(1, 1), (50, 3), (1000, 2), (10**7, 4)])
@pytest.mark.parametrize("modes_at_once", [10**7, 97])
def test_batches_and_workers_change_only_rounding(batch_size, threads, modes_at_once, monkeypatch):
    cycles = koopx.decompose(koopx.discretize("standard", 90, parameters={"K": 0.3}))
    samples = koopx.sample(CHIRIKOV, cycles)
    bands = {
        "narrow": {"center": "pi", "half_width": 0.02},
        "wide": {"interval": [-2, 3], "smooth": 0.9},
    }
    expected = koopx.evaluate(cycles, samples, projections=bands, lags=30, threads=1)
    monkeypatch.setattr(transform, "modes_at_once", lambda cells: modes_at_once)
    monkeypatch.setattr(transform, "SHARED_MODES", 300)
    result = koopx.evaluate(
        cycles, samples, projections=bands, lags=30, threads=threads, batch_size=batch_size
    )
    for name in ("density", "cumulative", "projection", "band_mass", "autocorrelation"):
        np.testing.assert_allclose(result[name], expected[name], atol=1e-10, rtol=0)


def test_one_giant_cycle_of_prime_length_agrees_with_numpy():
    n = 1_200_007
    cycles = koopx.decompose(koopx.discretize("translation", n, parameters={"omega1": 1 / n}))
    g = random_field((n,))
    result = koopx.evaluate(
        cycles, g, points=8, projections={"b": {"interval": [1, 1.1]}}
    ).squeeze()
    modes, theta = np.fft.fft(g.values), 2 * np.pi * np.fft.fftfreq(n)
    exact = np.fft.ifft(modes * ((theta >= 1) & (theta < 1.1)))
    np.testing.assert_allclose(result.projection, exact, atol=1e-10, rtol=0)
    masses = np.abs(modes / n) ** 2
    below = [masses[theta < edge].sum() for edge in result["θ"].values]
    np.testing.assert_allclose(result["cumulative"], below, atol=1e-11)


@pytest.mark.parametrize("observable", [CHIRIKOV, "sin(2*pi*x1)"])
def test_single_precision_stays_single_and_close(observable):
    arguments = {"parameters": {"K": 0.25}, "projections": {"b": {"interval": [-0.05, 0.05]}}}
    double = koopx.spectrum("standard", observable, 300, **arguments)
    single = koopx.spectrum("standard", observable, 300, precision="single", **arguments)
    assert single.projection.dtype == np.complex64
    np.testing.assert_allclose(single.projection, double.projection, atol=1e-5)
    np.testing.assert_allclose(single.density, double.density, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_trace_the_same_cycles_and_refuse_the_same_images(threads):
    image = np.r_[np.arange(1000), 1000 + np.random.default_rng(threads).permutation(900_000)]
    alone = koopx.decompose(as_permutation(image), threads=1)
    assert koopx.decompose(as_permutation(image), threads=threads).identical(alone)
    image[-1] = image[-2]
    with pytest.raises(koopx.KoopxError, match="not a permutation"):
        koopx.decompose(as_permutation(image), threads=threads)

"""Small grids against a dense eigendecomposition."""

import numpy as np
import pytest
from scipy.integrate import quad

import koopx
from tests.reference import bump, eigenpairs, random_field, smoothed_lines

pytestmark = pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")

ABC = {"A": 0.3, "B": 0.2, "C": 0.45}
SYSTEMS = [
    ("translation", 37, {"omega1": 0.3}),
    ("translation", 400, {"omega1": 0.2325}),
    ("standard", 15, {"K": 0.3}),
    ("standard", 16, {"K": 0.15}),
    ("cat", 13, {}),
    ("anzai", 12, {"gamma": 1 / 3}),
    ("abc", 5, ABC),
    ("abc", 6, ABC),
]


@pytest.fixture(scope="module", params=SYSTEMS, ids=lambda system: f"{system[0]}-{system[1]}")
def system(request):
    name, n, parameters = request.param
    permutation = koopx.discretize(name, n, parameters=parameters)
    return (
        koopx.decompose(permutation),
        permutation.image.shape,
        *eigenpairs(permutation.image.values),
    )


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("alpha", "points"), [(2 * np.pi / 500, None), (0.0137, 2000), (0.3, 97), (4.0, 64)]
)
def test_density(system, alpha, points, real):
    cycles, shape, frequencies, vectors = system
    g = random_field(shape).real if real else random_field(shape)
    masses = np.abs(vectors.conj().T @ g.values.ravel()) ** 2 / g.size
    result = koopx.evaluate(cycles, g, alpha=alpha, points=points).squeeze()
    theta = result["θ"].values
    exact = smoothed_lines(theta, frequencies, masses, alpha)
    assert np.abs(result.density - exact).max() < 1e-9 * exact.max()
    lifted = (frequencies + np.pi + 1e-9) % (2 * np.pi) - np.pi
    np.testing.assert_allclose(result["cumulative"], (lifted < theta[:, None]) @ masses, atol=1e-12)


@pytest.mark.parametrize(
    "intervals",
    [[(-0.5, 0.7)], [(3.0, 3.6)], [(-0.031, 0.021)], [(1.0, 1.3), (-2.2, -1.1), (1.2, 1.5)]],
)
def test_sharp_projection(system, intervals):
    cycles, shape, frequencies, vectors = system
    g = random_field(shape)
    inside = np.any([(frequencies - a) % (2 * np.pi) < b - a for a, b in intervals], axis=0)
    exact = vectors @ (inside * (vectors.conj().T @ g.values.ravel()))
    result = koopx.project(cycles, g, {"band": {"intervals": intervals}}).squeeze()
    np.testing.assert_allclose(result.projection.values.ravel(), exact, atol=1e-10, rtol=0)
    assert result.band_mass == pytest.approx(np.mean(np.abs(exact) ** 2), abs=1e-12)


@pytest.mark.parametrize(
    ("a", "b", "smooth"), [(0.0, 1.0, 0.2), (-0.03, 0.03, 0.05), (1, 6.5, 3.5)]
)
def test_smoothed_projection(system, a, b, smooth):
    cycles, shape, frequencies, vectors = system

    def weight(frequency):
        limits = [
            (max(frequency + lap - b, -smooth), min(frequency + lap - a, smooth))
            for lap in 2 * np.pi * np.arange(-2, 3)
        ]
        return sum(
            quad(bump, *ends, (smooth,), epsabs=1e-13, epsrel=1e-12)[0]
            for ends in limits
            if ends[0] < ends[1]
        )

    g = random_field(shape)
    distinct, which = np.unique(frequencies.round(13), return_inverse=True)
    weights = np.array([weight(frequency) for frequency in distinct])[which]
    exact = vectors @ (weights * (vectors.conj().T @ g.values.ravel()))
    result = koopx.project(cycles, g, {"band": {"interval": [a, b], "smooth": smooth}}).squeeze()
    np.testing.assert_allclose(result.projection.values.ravel(), exact, atol=1e-9, rtol=0)
    assert result.band_mass == pytest.approx(np.vdot(g, exact).real / g.size, abs=1e-9)

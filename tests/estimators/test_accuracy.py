"""Warnings, error estimates, refinement and atoms."""

import re

import numpy as np
import pytest

import koopx
from tests import reference as ref
from tests.reference import e, exact_density, l1_error

quiet = pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")

CASES = {
    "cat": (ref.CAT_THREE_MODES, {}, ref.CAT_THREE_MODES_LAGS, ()),
    "anzai": (ref.ANZAI, {"gamma": 1 / 3}, ref.ANZAI_LAGS, ref.ANZAI_ATOMS),
}


def with_true_error(name, n, **options):
    observable, parameters, lags, atoms = CASES[name]
    result = koopx.spectrum(name, observable, n, parameters=parameters, **options)
    return result, l1_error(result.density.values, exact_density(result["θ"], lags, atoms))


@pytest.mark.parametrize(("name", "n"), [("cat", 691), ("cat", 101), ("anzai", 500)])
def test_a_resonant_grid_warns_and_the_suggested_one_is_better(name, n):
    with pytest.warns(koopx.ResonanceWarning, match="too short") as caught:
        _, error = with_true_error(name, n)
    better = int(re.search(r"Try n = (\d+), whose", str(caught[0].message))[1])
    assert error > 0.15
    assert n < better < 3 * max(n, 400)
    assert with_true_error(name, better)[1] < 0.75 * error  # A warning would be an error here.


@pytest.mark.parametrize(
    ("map", "parameters"),
    [
        ("translation", {"omega1": 1 / 2, "omega2": 1 / 3}),
        ("translation", {"omega1": 1 / 100, "omega2": 0}),
        ({"matrix": [[0, -1], [1, 1]]}, {}),
        ({"formula": ["x2", "-x1"]}, {}),
        ({"steps": ["x1 += 1/2", "x2 += 0.3*sin(2*pi*x1)"]}, {}),
    ],
)
def test_a_periodic_map_does_not_warn(map, parameters):
    result = koopx.spectrum(map, e(1, 1), 300, parameters=parameters)
    assert result.longest_cycle <= 100
    assert result.resonance == 0


def test_short_cycles_whose_echoes_cancel_do_not_warn():
    result = koopx.spectrum("standard", e(2, 0), 2000, parameters={"K": 0})
    assert result.resonance < 0.02
    assert l1_error(result.density.values, exact_density(result["θ"], [1])) < 0.02


@quiet
@pytest.mark.parametrize("name", CASES)
def test_error_estimate_is_never_under_half_and_within_three_times(name):
    sizes = [*range(201, 1000, 134), 250, 400, 500, 512, 691]
    pairs = [with_true_error(name, n, error_estimate=True) for n in sizes]
    ratios = [result.density_error.item() / error for result, error in pairs]
    assert min(ratios) > 0.5
    assert max(ratios) < 3


def test_refine_reaches_the_tolerance():
    result = koopx.refine("cat", ref.CAT_THREE_MODES, 0.05)
    assert result.attrs["tolerance_reached"]
    assert (
        l1_error(result.density.values, exact_density(result["θ"], ref.CAT_THREE_MODES_LAGS)) < 0.05
    )


def test_refine_says_when_the_budget_runs_out():
    with pytest.warns(koopx.ToleranceWarning, match="not reached within 30 MB"):
        result = koopx.refine("cat", ref.CAT_THREE_MODES, 1e-6, memory="30MB", threads=1)
    assert not result.attrs["tolerance_reached"]
    assert 20 * int(result.n) ** 2 < 30e6


def anzai_atoms(n):
    """Return the atoms found, and those of the map whose shift of 1/3 is rounded to whole cells."""
    result, _ = with_true_error("anzai", n, atoms=True)
    frequencies = np.angle(np.exp(2j * np.pi * np.array([2, 3, 1]) * round(n / 3) / n))
    exact = np.transpose([frequencies, np.transpose(ref.ANZAI_ATOMS)[1]])
    return np.transpose([result.atom_frequency[0], result.atom_mass[0]]), exact


@pytest.mark.parametrize("n", [*range(700, 1600, 100), 729, 999, 1001, 1024, 2000, 2048])
def test_anzai_has_three_atoms_on_a_fine_grid(n):
    found, exact = anzai_atoms(n)
    assert found.shape == exact.shape
    np.testing.assert_allclose(found[:, 0], exact[:, 0], rtol=0, atol=1e-9)
    np.testing.assert_allclose(found[:, 1], exact[:, 1], rtol=0.1)


@quiet
@pytest.mark.parametrize("n", [*range(250, 700, 50), 256, 512])
def test_a_coarse_grid_finds_the_heavy_atom_of_anzai_and_no_false_one(n):
    """The ripple from short cycles may hide the two light ones."""
    found, exact = anzai_atoms(n)
    matches, places = np.nonzero(np.abs(found[:, :1] - exact[:, 0]) < 1e-9)
    assert len(matches) == len(found)
    assert 1 in places
    np.testing.assert_allclose(found[:, 1], exact[places, 1], rtol=0.25)


@pytest.mark.parametrize("n", [100, 128, 150, 200])
def test_a_grid_too_coarse_for_the_atoms_of_anzai_warns(n):
    with pytest.warns(koopx.ResonanceWarning, match="too short"):
        anzai_atoms(n)


@quiet
@pytest.mark.parametrize("n", [101, 250, 691, 1000, 2000])
@pytest.mark.parametrize("grid", ["centers", "nodes"])
def test_cat_has_no_atoms(n, grid):
    observables = {"one": e(2, 1), "two": f"{e(2, 1)} + {e(5, 3)}/2", "three": ref.CAT_THREE_MODES}
    assert koopx.spectrum("cat", observables, n, grid=grid, atoms=True).sizes["atom"] == 0


@pytest.mark.parametrize("n", [1000, 2001, 10_007])
def test_atoms_of_an_irrational_rotation(n):
    omega = (np.sqrt(5) - 1) / 2
    observables = {"g": "exp(2j*pi*x1) + cos(4*pi*x1)", "h": "exp(6j*pi*x1)"}
    result = koopx.spectrum("translation", observables, n, parameters={"omega1": omega}, atoms=True)
    atoms = sorted((np.angle(np.exp(2j * np.pi * k * omega)), k) for k in (1, 2, -2))
    for (exact, k), frequency, mass in zip(
        atoms, result.atom_frequency[0], result.atom_mass[0], strict=True
    ):
        assert abs(frequency - exact) <= np.pi * abs(k) / n
        assert mass == pytest.approx(1 if k == 1 else 1 / 4)
    assert np.isnan(result.atom_mass.sel(observable="h")).values.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("name", "parameters"), [("translation", {"omega1": 0.003}), ("anzai", {"gamma": 0.004})]
)
def test_motion_that_rounds_to_nothing_is_not_taken_for_convergence(name, parameters):
    with pytest.warns(koopx.ResonanceWarning, match="under half a cell"):
        result = koopx.spectrum(
            name, "exp(2j*pi*x1)", 100, parameters=parameters, error_estimate=True
        )
    exact = exact_density(result["θ"], atoms=[(2 * np.pi * sum(parameters.values()), 1)])
    assert result.density_error > l1_error(result.density.values, exact) / 2 > 0.9


@quiet
@pytest.mark.parametrize("points", [200, 300, 1001])
def test_without_orbits_coarser_grids_judge_at_any_number_of_points(points, monkeypatch):
    def spectrum(n, **options):
        return koopx.spectrum(
            lambda x1, x2: (2 * x1 + x2, x1 + x2), e(2, 1), n, alpha=0.05, **options
        )

    # These have about 50%, 38% and 28% of the cells, and no two sizes share a factor.
    own, *coarser = (spectrum(n, points=2000).density.values[0] for n in (150, 103, 91, 79))
    expected = np.median([l1_error(density, own) for density in coarser])
    error = l1_error(own, np.full(2000, 1 / (2 * np.pi)))
    assert 1 / 3 < spectrum(150, points=points, error_estimate=True).density_error / error < 3
    monkeypatch.setattr("koopx._estimators.periodic.density_error._against_orbits", lambda *_: None)
    estimate = spectrum(150, points=points, error_estimate=True).density_error.item()
    assert error < estimate == pytest.approx(expected, rel=0.05)

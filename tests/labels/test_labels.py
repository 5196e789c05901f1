"""Labels survive ordinary xarray operations."""

import numpy as np
import pytest
import xarray as xr

import koopx

pytestmark = pytest.mark.filterwarnings("ignore::koopx.ResonanceWarning")


@pytest.fixture(scope="module")
def sweep():
    return xr.concat(
        [koopx.discretize("standard", 30, parameters={"K": k}) for k in (0.1, 0.3)], "K"
    )


@pytest.mark.parametrize("pick", [lambda p: p, lambda p: p.image, lambda p: p.drop_attrs()])
def test_coordinates_outrank_attributes(sweep, pick):
    cycles = koopx.decompose(pick(sweep.sel(K=0.3)))
    result = koopx.evaluate(cycles, koopx.sample("K + 0*x1", cycles))
    assert cycles.K == result.K == 0.3
    assert result.norm_squared.item() == pytest.approx(0.09)


def test_a_whole_sweep_is_refused(sweep):
    with pytest.raises(koopx.KoopxError, match=r"\.sel\(K="):
        koopx.decompose(sweep)


@pytest.mark.parametrize("grid", ["centers", "nodes"])
@pytest.mark.parametrize("box", [[0, "2*pi"], ["-pi", "pi"], [1, "1 + 2*pi"]])
def test_the_box_is_read_off_the_coordinates(grid, box):
    permutation = koopx.discretize("cat", 32, domain=[box] * 2, grid=grid)
    samples = koopx.sample("sin(x1)", koopx.decompose(permutation.image)).samples
    assert (samples**2).mean() == pytest.approx(0.5)
    np.testing.assert_allclose(samples.x2, permutation.x2, atol=1e-12)


@pytest.mark.parametrize(
    "shuffle", [lambda p: p.roll(x1=3, roll_coords=True), lambda p: p.sortby("x2", ascending=False)]
)
def test_reordered_cells_are_refused(shuffle):
    with pytest.raises(koopx.KoopxError, match="ascend in even steps"):
        koopx.decompose(shuffle(koopx.discretize("cat", 16)))


def test_results_with_different_numbers_of_atoms_concatenate():
    results = [
        koopx.spectrum("translation", "cos(2*pi*x1)", 100, parameters={"omega1": w}, atoms=True)
        for w in (0.5, 0.25)
    ]
    both = xr.concat(results, "omega1", join="outer")
    np.testing.assert_allclose(both.atom_mass[:, 0], [[0.5, np.nan], [0.25, 0.25]])

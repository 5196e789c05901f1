"""Systems that come as a file or a Python function get exact orbits, and their error estimate."""

import numpy as np
import pytest

import koopx
from koopx._dynamics.system import System
from koopx._spectra.measure import relative_l1
from tests import reference as ref
from tests.gridded import gyre

STUDY = ref.GYRE | {"observables": ref.GYRE_OBSERVABLE, "alpha": 0.2}


def function(t, x, y):
    fields = gyre.fields(t, x, y)
    return fields["u"], fields["v"]


@pytest.fixture(scope="module")
def truth():
    return koopx.spectrum(**STUDY, method="orbits", orbits=2**14, seed=1).density.values[0]


@pytest.mark.parametrize("form", [gyre.PSI, gyre.UV, None])
def test_the_estimate_follows_the_true_error(form, truth, tmp_path):
    gyre.gyre().to_netcdf(file := tmp_path / "gyre.nc")
    given = STUDY | {"flow": {"file": file, **form} if form else function}
    for n in (50, 64, 101):
        result = koopx.spectrum(**given, n=n, error_estimate=True)
        assert (
            1 / 3 < result.density_error.item() / relative_l1(result.density.values[0], truth) < 3
        )
    orbits = koopx.spectrum(**given, method="orbits", orbits=1024)
    assert relative_l1(orbits.density.values[0], truth) < 2 * orbits.density_error.item() < 0.1


def in_place(t, x, y):
    u = np.sin(y)
    u += np.where((u > 0.1) & (u < 0.5), 1, 0) * np.cos(t)
    return np.stack([u, np.zeros_like(x)])


def by_cases(t, x, y):
    return (np.sin(y), 0 * x) if t % (2 * np.pi) < np.pi else (0 * y, np.sin(x))


def by_table(t, x, y):
    return np.interp(y, [0, np.pi], [0, 1], period=2 * np.pi), 0 * x


def by_type(t, x, y):
    return np.sin(y) * (1 + isinstance(x, np.ndarray)), 0 * x


@pytest.mark.parametrize(
    ("flow", "is_compiled"),
    [(in_place, True), (by_cases, False), (by_table, False), (by_type, False)],
)
def test_a_function_is_compiled_only_if_that_changes_nothing(flow, is_compiled):
    given = {"flow": flow, "domain": [[0, "2*pi"]] * 2, "period": "2*pi", "boundary": "periodic"}
    system = System.from_arguments(given | {"n": 10})
    fast, points = system.fastest_flow, system.domain.probes(50)
    assert (fast.integrator.routine is not None) == is_compiled
    np.testing.assert_allclose(fast(points), system.flow_map(points), atol=1e-12)

"""Python and the workflow give the same datasets for the same settings."""

import json
import tempfile

import pytest
import xarray as xr
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import koopx
from tests.project import Project

pytestmark = pytest.mark.filterwarnings("ignore::koopx.KoopxWarning")

DISC = {"domain": [[-1, 1], [-1, 1]], "coordinates": ["q", "p"], "max_frequency": 3}
SYSTEMS = [
    {"map": "standard"},
    {"map": {"formula": ["x1 + x2", "x2 + K*sin(2*pi*(x1 + x2))"]}, "grid": "nodes"},
    {"map": {"steps": ["x1 += K", "x2 += x1", "x3 += x2"]}},
    {"flow": {"hamiltonian": "(q^2 + p^2)*(1 + K)"}, "region": "H < 0.8", **DISC},
]
OBSERVABLES = {"wave": "exp(2j*pi*x1)", "offset": "1000 + K*x2", "half": "x2 < 0.5"}
BANDS = {"slow": {"interval": [-0.5, 0.5]}, "fast": {"center": 2, "half_width": 0.5, "smooth": 0.2}}
#: What only an experiment has.
OF_WORKFLOW = ("name", "exact", "figures")


def some(items, least=1):
    return st.lists(st.sampled_from(list(items)), min_size=least, max_size=2, unique=True)


def entries(named, least=1):
    return some(named, least).map(lambda names: {name: named[name] for name in names})


SIZES = st.one_of(
    st.fixed_dictionaries({"n": some([16, 20, 23]), "error_estimate": st.booleans()}),
    st.fixed_dictionaries(
        {"n": st.none(), "method": st.just("orbits"), "orbits": some([32, 100])},
        optional={"projection_grid": st.just(5), "seed": st.integers(1, 9)},
    ),
)
OTHERS = st.fixed_dictionaries(
    {
        "parameters": st.fixed_dictionaries({"K": some([0.0, 0.1, 0.25])}),
        "observables": entries(OBSERVABLES),
        "projections": entries(BANDS, 0),
        "density": st.fixed_dictionaries({"alpha": st.just(0.5), "order": st.sampled_from([2, 4])}),
        "lags": st.sampled_from([None, 3]),
        "atoms": st.booleans(),
        "sampling": st.sampled_from(["point", "average"]),
        "precision": st.sampled_from(["double", "single"]),
    }
)


@pytest.mark.parametrize("system", SYSTEMS)
@settings(
    max_examples=4,
    derandomize=True,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(size=SIZES, others=OTHERS)
def test_the_same_settings_give_the_same_datasets(system, size, others):
    keys = {"map": None} | system | size | others
    with tempfile.TemporaryDirectory() as folder:
        project = Project(folder, **keys)
        project.run()
        stored = {
            node.path: node.to_dataset().load()
            for node in koopx.open_experiment(project.results).leaves
        }
    result = koopx.spectrum(**keys.pop("density"), **keys, threads=1)
    for path, expected in stored.items():
        found = result[path].to_dataset() if isinstance(result, xr.DataTree) else result
        if found is result and path != "/density":  # One dataset holds both.
            found, expected = found[list(expected)], expected.drop_vars("n")
        else:
            assert found.attrs.get("warning") == expected.attrs.get("warning")
            assert own_settings(found) == own_settings(expected)
            found = found.drop_dims([dim for dim in found.dims if dim not in expected.dims])
            found = found.drop_vars([name for name in found.coords if name == "x3" not in expected])
        texts = {name: v.astype(object) for name, v in expected.items() if v.dtype.kind == "T"}
        assert_same(found, expected.assign(texts), keys["precision"] == "single" or not keys["n"])
    names = {name for each in stored.values() for name in each}
    assert isinstance(result, xr.DataTree) or set(result) == names


def assert_same(found, expected, is_single):
    """With the oldest libraries, two processes may round differently. Orbits record singles."""
    assert set(found.variables) == set(expected.variables)
    for name, values in expected.items():
        # In single precision, the last bit of 1000 shows in the error of a projection.
        share = 1e-9 if not is_single else 1e-2 if name == "projection_error" else 1e-6
        is_inexact = values.size and values.dtype.kind in "fc"
        atol = share * max(abs(values).fillna(0).max().item(), 1e-3) if is_inexact else 0
        xr.testing.assert_allclose(found[name], values, rtol=0, atol=atol)


def own_settings(dataset):
    written = json.loads(dataset.attrs["settings"])
    return {key: value for key, value in written.items() if key not in OF_WORKFLOW}

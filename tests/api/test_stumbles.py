"""What users carry over between Python and configs, and how they keep a result."""

import numpy as np
import pytest
import xarray as xr
import yaml

import koopx
from koopx import KoopxError
from koopx._api.in_memory import compute_all, gathered
from koopx._config.loading import load_config

OSCILLATOR = {
    "coordinates": ["q", "p"],
    "domain": [[-1, 1], [-1, 1]],
    "region": "H < 1",
    "max_frequency": 3,
    "n": 40,
}
FLOW = {"hamiltonian": "q^2 + p^2"}
BANDS = {"up": {"center": 2, "half_width": 0.5}}


def oscillator(observables="q", **more):
    return koopx.spectrum(FLOW, observables, **OSCILLATOR, alpha=0.5, **more)


def read(tmp_path, text):
    (path := tmp_path / "config.yaml").write_text(text, encoding="utf-8")
    return load_config([path]).experiments[0]


def experiment(tmp_path, **keys):
    return read(tmp_path, yaml.safe_dump({"experiments": [{"name": "a", **OSCILLATOR, **keys}]}))


def test_a_config_takes_the_words_of_python(tmp_path):
    short = experiment(tmp_path, map=FLOW, observables="q", alpha=0.5, order=4)
    density = {"alpha": 0.5, "order": 4}
    full = experiment(tmp_path, flow=FLOW, observables={"g": "q"}, density=density)
    assert short.plain() == full.plain()
    assert list(experiment(tmp_path, flow=FLOW, observables=["q", "H"]).observables) == ["q", "H"]
    with pytest.raises(KoopxError, match=r"alpha: .* also in 'density'"):
        experiment(tmp_path, flow=FLOW, observables="q", alpha=0.2, density=density)


def test_python_takes_the_density_of_a_config():
    density = {"alpha": 0.5, "order": 4}
    found = koopx.spectrum(FLOW, "q", **OSCILLATOR, density=density)
    xr.testing.assert_identical(found, oscillator(order=4))
    cycles = koopx.decompose(koopx.discretize("cat", 100))
    samples = koopx.sample(["x1", "x2"], cycles)
    xr.testing.assert_identical(
        koopx.evaluate(cycles, samples, density=density), koopx.evaluate(cycles, samples, **density)
    )
    assert koopx.refine("cat", "x1", 0.5, density={"alpha": 0.5, "points": 64}).sizes["θ"] == 64
    with pytest.raises(KoopxError, match="alpha: This is also in 'density'"):
        oscillator(density={"alpha": 0.1})


def test_a_list_of_observables_names_them():
    result = oscillator(["q", "q*p/2", lambda q, p: 2 * q, "H"])
    assert result.observable.values.tolist() == ["q", "q*p/2", "g3", "H"]
    np.testing.assert_allclose(result.norm_squared, [1 / 4, 1 / 96, 1, 1 / 3], rtol=0.03)


def test_own_coordinates_select():
    result = oscillator(projections=BANDS)
    line = result.projection.sel(q=0.5, method="nearest")
    xr.testing.assert_equal(line, result.projection.sel(x1=0.5, method="nearest"))
    assert result.projection.sel(p=slice(0, 1)).sizes["x2"] == 20
    assert koopx.plot.modulus(line).get_xlabel() == "p"


@pytest.mark.parametrize(
    ("flow", "observable", "words"),
    [
        (FLOW, "r", "The coordinates are q, p."),
        ({"hamiltonian": "g*q^2 + p^2"}, "q", "The coordinates are q, p."),
        (FLOW, "log(p)", "not finite at q = "),
    ],
)
def test_messages_have_the_own_coordinates(flow, observable, words):
    with pytest.raises(KoopxError, match=words) as refusal:
        koopx.spectrum(flow, observable, **OSCILLATOR)
    assert "x1" not in str(refusal.value)


def test_hints_have_the_own_dims():
    result = oscillator(["q", "a*p"], parameters={"a": [1, 2]}, projections=BANDS)
    with pytest.raises(KoopxError, match=r"\.sel\(a=1\.0, observable='q'\)"):
        koopx.plot.phase(result)
    with pytest.raises(KoopxError, match=r"\.sel\(a=1\.0, observable='q'\)"):
        koopx.dominant_bands(result, share=0.5)


KICKED = {"map": "standard", "observables": "exp(2j*pi*x1)", "alpha": 0.5, "projections": BANDS}
CALLS = {
    "flow": {
        "flow": FLOW,
        "observables": ["q", "H"],
        **OSCILLATOR,
        "projections": BANDS,
        "alpha": 1,
    },
    "sweep": KICKED | {"parameters": {"K": [0.1, 1 / 3]}, "n": 101, "atoms": True, "lags": 2},
    "tree": KICKED | {"parameters": {"K": 0.3}, "n": [101, 103], "precision": "single"},
    "attractor": {
        "map": {"formula": ["1 - κ*x1^2 + x2", "0.3*x1"]},
        "parameters": {"κ": 1.4},
        "measure": "attractor",
        "observables": "x1",
        "alpha": 0.5,
        "orbits": 64,
        "projections": BANDS,
        "projection_points": 50,
        "seed": 3,
    },
    "record": {"trajectory": "tones.npy", "time_step": 0.5, "projections": BANDS, "atoms": True},
}


@pytest.fixture(params=CALLS)
def result(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("tones.npy", np.cos(np.arange(500)))
    return koopx.spectrum(**CALLS[request.param])


def test_a_saved_result_loads_as_it_was(result):
    koopx.save(result, "result.nc")
    koopx.save(result, "result.nc")
    xr.testing.assert_identical(koopx.load("result.nc"), result)


def test_the_config_of_a_result_reproduces_it(result, tmp_path):
    estimator = read(tmp_path, koopx.to_config(result)).estimator()
    again = gathered(estimator, compute_all(estimator, 1, None))
    if isinstance(result, xr.DataTree):
        result, again = (tree["projections/n103"] for tree in (result, again))
    for name, values in result.data_vars.items():
        found, exact = again[name].squeeze().variable, values.squeeze().variable
        xr.testing.assert_allclose(found, exact, rtol=1e-6, atol=1e-12)


def test_the_config_of_a_selection_has_that_point(tmp_path):
    point = koopx.spectrum(**CALLS["sweep"]).isel(K=1)
    assert read(tmp_path, koopx.to_config(point, "one")).parameters == {"K": (1 / 3,)}
    part = oscillator(["q", "p"]).sel(observable="p")
    assert list(read(tmp_path, koopx.to_config(part)).observables) == ["p"]


def test_what_cannot_be_kept_is_refused(tmp_path):
    with pytest.raises(KoopxError, match="functions and data that are in files"):
        koopx.to_config(oscillator(lambda q, p: q))
    with pytest.raises(KoopxError, match="functions and data that are in files"):
        koopx.to_config(koopx.spectrum(np.cos(np.arange(500))))
    with pytest.raises(KoopxError, match=r"name the file 'a\.nc'"):
        koopx.save(oscillator(), tmp_path / "a.zarr")
    with pytest.raises(KoopxError, match="Cannot read"):
        koopx.load(tmp_path / "a.nc")


@pytest.mark.parametrize("col", [None, "a"])
@pytest.mark.parametrize("width", [0.3, 1, 4])
def test_a_colour_bar_is_as_tall_as_its_panels(width, col):
    given = {"domain": [[0, width], [0, 1]], "parameters": {"a": [1, 2]}, "projections": BANDS}
    result = koopx.spectrum({"steps": ["x2 += 0.3"]}, "a*x2", 20, alpha=1, **given)
    figure = koopx.plot.modulus(result if col else result.isel(a=0), col=col).figure
    figure.draw_without_rendering()
    panel, *_, bar = (ax.get_window_extent() for ax in figure.axes)
    np.testing.assert_allclose(bar.intervaly, panel.intervaly, atol=1)


@pytest.mark.parametrize(
    ("values", "titles"),
    [
        ([0.97 / (2 * np.pi), 0.971635], ["0.1544", "0.971635"]),
        ([0.1 + 0.2, 1 / 3], ["0.3", "1/3"]),
        ([np.pi, np.pi + 1e-5], ["3.14159", "3.1416"]),
    ],
)
def test_titles_have_the_digits_that_tell_values_apart(values, titles):
    grid = koopx.plot.density(oscillator("a*q", parameters={"a": values}), col="a")
    assert [ax.get_title() for ax in grid.axs.flat] == [f"a = {title}" for title in titles]

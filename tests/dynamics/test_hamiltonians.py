"""H as a name, and the pairing of positions with momenta."""

import numpy as np
import pytest
import xarray as xr

import koopx
from koopx._dynamics.hamiltonians import pairing_warning
from tests import reference as ref
from tests.project import Project

pytestmark = pytest.mark.filterwarnings("error::koopx.KoopxWarning")
ENERGY = "(px^2 + py^2 + x^2 + y^2)/2 + x^2*y - y^3/3"
RANGES = {"x": [-0.6, 0.6], "y": [-0.5, 0.7], "px": [-0.6, 0.6], "py": [-0.6, 0.6]}


def henon_heiles(names, region="H < 1/8", orbits=4096, **flow):
    return koopx.spectrum(
        {"hamiltonian": ENERGY, **flow},
        {"x": "x", "px": "px"},
        coordinates=names,
        domain=[RANGES[name] for name in names],
        region=region,
        max_frequency=3,
        alpha=0.1,
        method="orbits",
        orbits=orbits,
    )


def test_momenta_may_stand_anywhere():
    usual = henon_heiles(["x", "y", "px", "py"])
    paired = henon_heiles(["x", "px", "y", "py"], momenta=["px", "py"])
    assert ref.l1_error(paired.density[0].values, usual.density[0].values) < 0.04
    with pytest.warns(koopx.KoopxWarning, match=r"y as the momentum of x.*momenta: \[px, py\]"):
        henon_heiles(["x", "px", "y", "py"], orbits=64)


@pytest.mark.parametrize("thickness", [1e-3, 2e-5])
def test_a_thin_energy_shell_is_invariant(thickness):
    result = henon_heiles(["x", "y", "px", "py"], f"abs(H - 1/8) < {thickness}", 1024)
    np.testing.assert_allclose(result.norm_squared, [0.07671, 0.05966], rtol=0.05)


@pytest.mark.parametrize(
    ("names", "momenta", "advice"),
    [
        ("p q", None, "[p]"),
        ("I theta", None, "[I]"),
        ("q1 p1 q2 p2", None, "[p1, p2]"),
        ("x y p_y p_x", None, "[p_x, p_y]"),
        ("r pr phi pphi", None, "[pr, pphi]"),
        ("x vx y vy", None, "[vx, vy]"),
        ("x px y py", ["py", "px"], "[px, py]"),
        ("q p", None, ""),
        ("p q", ["p"], ""),
        ("p q", ["q"], ""),
        ("phi z", None, ""),
        ("psi J", None, ""),
        ("pos mom", None, ""),
        ("u v", None, ""),
        ("x y p1 p2", None, ""),
    ],
)
def test_names_that_suggest_another_pairing(names, momenta, advice):
    text = pairing_warning(names.split(), momenta)
    assert f"'momenta: {advice}'" in text if advice else not text


@pytest.mark.parametrize(
    ("momenta", "cause"), [(["pz", "py"], "no coordinate"), (["px", "px"], "each once")]
)
def test_wrong_momenta(momenta, cause):
    with pytest.raises(koopx.KoopxError, match=cause):
        henon_heiles(["x", "y", "px", "py"], momenta=momenta)


def test_h_is_the_hamiltonian_in_every_interface(tmp_path):
    short = ref.PENDULUM | {"region": "H < 1"}
    spelled = koopx.spectrum(observables="p*(p^2/2 - cos(q))", n=60, alpha=0.5, **ref.PENDULUM)
    cycles = koopx.decompose(koopx.discretize(n=60, **short))
    unused = {"map": None, "parameters": None, "projections": None}
    project = Project(
        tmp_path, **short, **unused, n=60, observables={"g": "p*H"}, density={"alpha": 0.5}
    )
    project.stages_run()
    for result in (
        koopx.spectrum(observables="p*H", n=60, alpha=0.5, **short),
        koopx.evaluate(cycles, koopx.sample("p*H", cycles), alpha=0.5),
        project.open(),
    ):
        np.testing.assert_allclose(result.density.squeeze(), spelled.density[0], atol=1e-12)


def test_a_parameter_named_h_keeps_its_meaning():
    result = koopx.spectrum(observables="H", n=20, parameters={"H": 3}, **ref.PENDULUM)
    assert result.norm_squared.item() == pytest.approx(9)


def test_a_forced_hamiltonian_is_taken_at_the_start():
    flow = {"hamiltonian": "-cos(x2) - cos(x1)*cos(t)"}
    grid = koopx.discretize(flow, 10, domain=[[0, "2*pi"]] * 2, period="2*pi", start=1)
    found, exact = koopx.sample({"a": "H", "b": "-cos(x2) - cos(x1)*cos(1)"}, grid).samples
    xr.testing.assert_allclose(found.variable, exact.variable)

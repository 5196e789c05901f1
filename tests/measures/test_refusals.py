"""What koopx refuses or reports about attractors, level sets and weights."""

import numpy as np
import pytest

import koopx
from tests.measures.systems import (
    GAUSS,
    HENON_HEILES,
    LORENZ,
    ROTOR,
    SPHERE,
    VAN_DER_POL,
    attractor_of,
    flow_of,
    logistic,
    quietly,
    spectrum,
)

PENDULUM = ROTOR | {"flow": {"hamiltonian": "p^2/2 - cos(q)"}}
BAND = {"projections": {"b": {"interval": [0, 1]}}}


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (
            GAUSS | {"measure": {"weight": "1/(1.2 + x1)"}},
            r"density for .* < x1 < .* is 1\.0\d times",
        ),
        (logistic(4) | {"measure": {"weight": "1"}}, "does not preserve the weight"),
        (
            PENDULUM | {"measure": {"weight": "exp(-beta*p^2/2)"}},
            "density at q = .* times what it was",
        ),
        (
            ROTOR | {"domain": [["-pi", "pi"], [-6, 1.5]]},
            r"cuts off .* p = 1\.5 lies 1\.7\d%.*p = 3",
        ),
        (PENDULUM | {"domain": [["-pi", "pi"], [-1, 1]]}, "cuts off the weight"),
        (ROTOR | {"measure": {"weight": "p*beta"}}, "not negative"),
        (ROTOR | {"measure": {"weight": "0*beta"}}, "is zero wherever"),
        (ROTOR | {"measure": {"weight": "exp(-b*H)"}}, "measure: .*'b'"),
        (ROTOR | {"measure": "exp(-H)"}, "not a measure.*weight: "),
        (HENON_HEILES | {"region": "px^2 + py^2 + x^2 + y^2 == 1/8"}, "two sides differ by"),
        (HENON_HEILES | {"region": "H == 0.2"}, "through the end of the box"),
        (HENON_HEILES | {"domain": [[-0.3, 0.3]] + [[-1, 1]] * 3}, "If the box cuts the measure"),
        (HENON_HEILES | {"region": "H == -2"}, "finds no point.*from about 2"),
        (HENON_HEILES | {"region": "H == 1/8 and x > 0"}, "not invariant"),
        (HENON_HEILES | {"region": "H = 1/8"}, "An equation takes two"),
        (SPHERE | {"flow": {"velocity": ["-x*z", "-y*z", "1 - z^2"]}}, "does not preserve dS/"),
        (SPHERE | {"n": 50}, "grid keeps to the uniform measure"),
        (LORENZ | {"method": "matching", "n": 20}, "grid keeps to the uniform measure"),
        (LORENZ | {"measure": None, "method": "orbits"}, "divergence.*measure: attractor"),
        (logistic(4) | {"measure": None, "n": 50}, "not invertible.*measure: attractor"),
        (logistic(4.5), "nearly all orbits .* diverge"),
        (flow_of("1 + x1^2", box=[[0, 1]], max_frequency=5), "nearly all orbits .* diverge"),
        (logistic(4) | {"burn_in": 2.5}, "whole number"),
        (LORENZ | BAND | {"projection_grid": 8}, "projection_points"),
        (SPHERE | BAND | {"projection_points": 8}, "projection_grid"),
        (SPHERE | BAND | {"projection_grid": {"slice": {"z": 0}, "solve": "z"}}, "leaves free"),
        (ROTOR | BAND | {"projection_grid": {"solve": "p"}}, "goes with a level set"),
    ],
)
def test_refusals(system, message):
    with pytest.raises(koopx.KoopxError, match=message):
        koopx.spectrum(observables="x1", alpha=0.5, **system)


def test_slow_dissipation_shows_along_the_orbits():
    damped = ROTOR | {
        "flow": {"velocity": ["p", "-0.002*p"]},
        "measure": {"weight": "exp(-beta*p^2)"},
    }
    with pytest.raises(koopx.KoopxError, match=r"variance of p.*does not preserve the weight"):
        koopx.spectrum(observables="p", alpha=0.05, **damped)


def test_the_stages_keep_to_volume():
    with pytest.raises(koopx.KoopxError, match="grid keeps to the uniform measure"):
        koopx.discretize(n=20, **SPHERE)


def test_an_equation_that_holds_in_a_volume_is_a_plain_region():
    strip = {"map": {"steps": ["x1 += x2"]}, "alpha": 1, "n": 40}
    for region in ("floor(2*x2) == 0", "maximum(x2, 0.5) == 0.5"):
        assert quietly(observables="x2", region=region, **strip)[0].region_share == 0.5


def test_a_cut_that_is_stated_is_accepted():
    result = spectrum(
        "p^2",
        ROTOR,
        domain=[["-pi", "pi"], [-1, 1]],
        region="abs(p) < 1",
        alpha=0.5,
        max_frequency=1,
    )
    p = np.linspace(-1, 1, 2001)
    assert result.norm_squared == pytest.approx(np.average(p**4, weights=np.exp(-(p**2))), rel=0.01)


def test_the_box_sets_the_weights_of_two_attractors():
    wells = flow_of("x1 - x1^3", box=[[-1, 3]], max_frequency=3)
    result, said = quietly(observables="x1 > 0", alpha=0.5, atoms=True, **wells)
    assert "2 different attractors" in said and "at the fixed point x1 = -1" in said
    assert result.norm_squared == pytest.approx(0.75, abs=2e-3)
    assert abs(result.atom_mass - 0.75) < 3 * result.atom_mass_error
    assert quietly(observables="x1", alpha=0.5, **wells | {"domain": [[-2, 2]]})[
        0
    ].norm_squared == pytest.approx(1, abs=1e-5)
    assert "different" not in quietly(observables="x1", alpha=0.5, region="x1 > 0", **wells)[1]


def ikeda(u, box):
    turn = "(0.4 - 6/(1 + x1^2 + x2^2))"
    formulas = (
        f"1 + {u}*(x1*cos({turn}) - x2*sin({turn}))",
        f"{u}*(x1*sin({turn}) + x2*cos({turn}))",
    )
    return attractor_of(*formulas, domain=box, observables="x1", alpha=0.3, orbits=512)


@pytest.mark.parametrize("seed", range(4))
def test_chaos_beside_a_fixed_point(seed):
    _, said = quietly(seed=seed, **ikeda(0.9, [[-2, 6], [-3, 6]]))
    assert "2 different attractors" in said and "at an rms distance" in said


@pytest.mark.parametrize("u", [0.903, 0.91])
def test_transient_chaos_is_waited_out(u):
    result, said = quietly(**ikeda(u, [[0, 0.5], [-0.5, 0]]))
    assert said.startswith("The attractor is a fixed point") and result.density_error == 0


def test_heavy_tails_are_followed_outside_the_box():
    boole = {"map": {"formula": ["(x1 - 1/x1)/2"]}, "measure": {"weight": "1/(1 + x1^2)"}}
    result = spectrum("1/(1 + x1^2)", boole, domain=[[-2000, 2000]], alpha=0.3)
    assert result.norm_squared == pytest.approx(3 / 8, rel=0.01)


def test_a_continuum_of_attractors():
    conservative = flow_of("x2", "-x1", box=[[-1, 1]] * 2, max_frequency=2)
    assert "many different sets" in quietly(observables="x1", alpha=0.5, **conservative)[1]


def test_a_fixed_point_has_one_atom():
    result, said = quietly(observables="x1", alpha=0.5, atoms=True, **logistic(2.5))
    assert said.startswith("The attractor is a fixed point, at x1 = 0.6")
    np.testing.assert_allclose([result.atom_mass.item(), result.density_error.item()], [0.36, 0])


def test_a_slow_approach_gets_a_long_burn_in():
    result = spectrum("x1", logistic(3.001), alpha=0.5, orbits=128, atoms=True)
    assert result.burn_in > 2000
    assert result.atom_mass[0] == pytest.approx(0.001 * 4.001 / (4 * 3.001**2), rel=1e-3)


@pytest.mark.parametrize(
    "system",
    [
        attractor_of("x1 + 0.1 + 0.01*sin(x1)"),  # An angle that does not wrap.
        VAN_DER_POL | {"flow": {"velocity": ["x2", "0.01*(1 - x1^2)*x2 - x1"]}, "burn_in": 1},
    ],
)
def test_orbits_that_have_not_settled(system):
    _, said = quietly(observables="x1", alpha=0.5, orbits=512, **system)
    assert "have not settled" in said and "burn_in" in said

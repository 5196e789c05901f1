"""Maps that leave their box, and what a cheap probe finds before a run."""

import re
import warnings

import numpy as np
import pytest

import koopx
from benchmarks.twist import twist
from tests.project import Project

CYLINDER = [[0, "2*pi"], [-1, 1]]
LEAKING = {
    "kicked": (["x2 += 0.5*sin(x1)", "x1 += x2"], CYLINDER),
    "nontwist": (["x2 -= 0.3*sin(2*pi*x1)", "x1 += 0.6*(1 - x2^2)"], [[0, 1], [-1, 1]]),
    "leapfrog": (
        ["x2 -= 0.1*sin(x1)", "x1 += 0.2*x2", "x2 -= 0.1*sin(x1)"],
        [["-pi", "pi"], [-3, 3]],
    ),
    "henon": (["x2 += 1 - 1.2*x1^2", "x1, x2 = x2, -x1"], [[-1, 1], [-1, 1]]),
}


@pytest.mark.parametrize("name", LEAKING)
def test_a_false_seam_warns_once(name):
    steps, domain = LEAKING[name]
    with pytest.warns(koopx.KoopxWarning, match=r"not invariant: .* ends of x\d") as caught:
        cycles = koopx.decompose(koopx.discretize({"steps": steps}, 200, domain=domain))
        result = koopx.evaluate(cycles, koopx.sample("cos(x1)", cycles), alpha=2)
    assert [str(each.message) for each in caught] == [result.attrs["warning"]]


def test_the_share_that_crosses():
    with pytest.warns(koopx.KoopxWarning) as caught:
        koopx.spectrum({"steps": LEAKING["kicked"][0]}, "cos(x1)", 200, domain=CYLINDER, alpha=2)
    [share] = re.findall(
        r"([\d.]+)% of the points leave through the ends of x2", str(caught[0].message)
    )
    assert float(share) == pytest.approx(100 / (2 * np.pi), abs=1)


@pytest.mark.parametrize(
    ("map", "domain"),
    [
        ({"formula": ["2*x1", "(x2 + floor(2*x1))/2"]}, None),
        ({"formula": ["2*x1 % 1", "(x2 + floor(2*x1))/2"]}, None),
        ({"steps": ["x2 += 0.9*sin(x1)", "x1 += x2"]}, [[0, "2*pi"], ["-pi", "pi"]]),
        ({"steps": ["x2 += abs(x1 - 0.5)", "x1 += x2"]}, None),
        ({"matrix": [[2, 1], [1, 1]]}, [[-0.3, 0.7]] * 2),
        (lambda x1, x2: twist(np.stack([x1, x2])), None),
    ],
)
def test_maps_of_the_torus_stay_quiet(map, domain):
    with warnings.catch_warnings(action="error"):
        assert "warning" not in koopx.discretize(map, 20, domain=domain).attrs


def test_a_formula_that_leaks_is_refused_for_that():
    formula = ["x1 + x2 + 0.5*sin(x1)", "x2 + 0.5*sin(x1)"]
    with pytest.raises(koopx.KoopxError, match=r"box is not invariant .* ends of x2"):
        koopx.discretize({"formula": formula}, 50, domain=CYLINDER)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"map": {"formula": ["x1 + x2", "0.97*x2 + K*sin(2*pi*x1)"]}}, "does not preserve volume"),
        ({"map": {"steps": ["x2 += K*sqrt(x1 - 0.5)"]}}, "not finite"),
        ({"observables": {"g": "log(0.9 - x1)"}}, "not finite"),
    ],
)
def test_check_finds_what_a_run_would_refuse(tmp_path, changes, cause):
    assert cause in Project(tmp_path, **changes).koopx("check", "config.yaml", succeeds=False)


def test_check_prints_the_values_that_it_read_and_the_warnings(tmp_path):
    project = Project(tmp_path, parameters={"K": "0-0.35"}, density={"points": 10})
    output = project.koopx("check", "config.yaml")
    assert "K = -0.35\n" in output
    assert "points = 10 is too few" in output

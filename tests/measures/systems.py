"""Systems with a measure other than volume, and their exact spectra."""

import warnings

import numpy as np

import koopx
from tests import reference as ref


def attractor_of(*formulas, **more):
    return {"map": {"formula": formulas}, "measure": "attractor", **more}


def flow_of(*velocity, box, max_frequency, **more):
    flow = {"flow": {"velocity": velocity}, "domain": box, "max_frequency": max_frequency}
    return flow | {"measure": "attractor"} | more


def logistic(r):
    return attractor_of(f"{r}*x1*(1 - x1)")


DOUBLING = attractor_of("2*x1", boundary="periodic")
GAUSS = {"map": {"formula": ["mod(1/x1, 1)"]}, "measure": {"weight": "1/(1 + x1)"}}
HENON = attractor_of("1 - 1.4*x1^2 + x2", "0.3*x1", domain=[[-1.5, 1.5], [-0.5, 0.5]])
LORENZ = flow_of(
    "10*(y - x)", "x*(28 - z) - y", "x*y - 8/3*z",
    box=[[-20, 20], [-25, 25], [0, 50]], max_frequency=30, coordinates=["x", "y", "z"],
)  # fmt: skip
VAN_DER_POL = flow_of("x2", "(1 - x1^2)*x2 - x1", box=[[-3, 3]] * 2, max_frequency=6)
SPHERE = {
    "flow": {"velocity": ["-z*y", "z*x", 0]},
    "coordinates": ["x", "y", "z"],
    "domain": [[-1, 1]] * 3,
    "region": "x^2 + y^2 + z^2 == 1",
    "max_frequency": 2,
}
ROTOR = {
    "flow": {"hamiltonian": "p^2/2"},
    "coordinates": ["q", "p"],
    "domain": [["-pi", "pi"], [-6, 6]],
    "measure": {"weight": "exp(-beta*H)"},
    "parameters": {"beta": 2},
    "max_frequency": 4,
}
HENON_HEILES = {
    "flow": {"hamiltonian": "(px^2 + py^2 + x^2 + y^2)/2 + x^2*y - y^3/3"},
    "coordinates": ["x", "y", "px", "py"],
    "domain": [[-1, 1]] * 4,
    "region": "H == 1/8",
    "max_frequency": 3,
}


def smoothed(frequency, density, reach, alpha):
    lines = reach * (np.arange(-2000, 2000) + 0.5) / 2000
    return ref.bump(np.asarray(frequency)[:, None] - lines, alpha) @ density(lines) * reach / 2000


def quietly(**arguments):
    """Return a result and the texts of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = koopx.spectrum(**arguments)
    return result, " ".join(str(warning.message) for warning in caught)


def spectrum(observables, system, **more):
    """Return the result for one observable. It must come with no warning."""
    result, said = quietly(observables=observables, **system | more)
    assert not said, said
    return result.squeeze("observable")

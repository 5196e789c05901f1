"""Answers computed without koopx's own numerics."""

import numpy as np
import scipy.linalg
import xarray as xr
from scipy.integrate import quad
from scipy.special import ellipk, roots_legendre

ALPHA = 2 * np.pi / 500
CHIRIKOV = "exp(4j*pi*x1) + exp(3j*pi*x1) + 0.01*exp(2j*pi*x2)"
_AREA = quad(lambda u: np.exp(-1 / (1 - u * u)), -1, 1, epsabs=1e-14)[0]


def e(a, b):
    return f"exp(2j*pi*({a}*x1 + {b}*x2))"


CAT_THREE_MODES = f"{e(2, 1)} + {e(5, 3)}/2 + {e(13, 8)}/4"
CAT_THREE_MODES_LAGS = [21 / 16, 5 / 8, 1 / 4]
ANZAI = f"{e(1, 0)}/20 + {e(2, 0)}/20 + {e(3, 0)}/5 + {e(0, 1)} + {e(1, 1)}/2"
ANZAI_LAGS = [5 / 4, 1 / 2]
ANZAI_ATOMS = [(-2 * np.pi / 3, 1 / 400), (0.0, 1 / 25), (2 * np.pi / 3, 1 / 400)]


def bump(distance, alpha):
    u = np.asarray(distance) / alpha
    inside = np.abs(u) < 1
    return np.where(inside, np.exp(-1 / np.where(inside, 1 - u * u, 1)), 0) / (_AREA * alpha)


def smoothed_lines(theta, frequencies, masses, alpha):
    distance = (np.subtract.outer(theta, frequencies) + np.pi) % (2 * np.pi) - np.pi
    return sum(bump(distance + 2 * np.pi * lap, alpha) for lap in (-1, 0, 1)) @ np.asarray(masses)


def exact_density(theta, lags=(), atoms=(), alpha=ALPHA):
    """Smooth the measure with these autocorrelations, plus (frequency, mass) atoms."""
    theta = np.asarray(theta)
    density = smoothed_lines(theta, *np.reshape(atoms, (-1, 2)).T, alpha)
    for lag, value in enumerate(lags):
        window = quad(lambda d, lag=lag: bump(d, alpha) * np.cos(lag * d), -alpha, alpha)[0]
        term = (value * np.exp(-1j * lag * theta)).real / (2 * np.pi)
        density = density + window * term * (2 if lag else 1)
    return density


def l1_error(density, exact):
    return float(np.abs(np.squeeze(density) - exact).sum() / np.abs(exact).sum())


def eigenpairs(image):
    """Diagonalize (U g)[j] = g[image[j]] as a dense matrix."""
    triangle, vectors = scipy.linalg.schur(np.eye(image.size)[image.ravel()], output="complex")
    return np.angle(np.diag(triangle)), vectors


def as_field(values):
    values = np.asarray(values)
    return xr.DataArray(values, dims=[f"x{axis + 1}" for axis in range(values.ndim)])


def as_permutation(image):
    return as_field(image).to_dataset(name="image")


def random_field(shape, seed=0):
    generator = np.random.default_rng(seed)
    return as_field(generator.normal(size=shape) + 1j * generator.normal(size=shape))


PENDULUM = {
    "flow": {"hamiltonian": "p^2/2 - cos(q)"},
    "coordinates": ["q", "p"],
    "domain": [["-pi", "pi"], [-2.1, 2.1]],
    "boundary": ["periodic", "wall"],
    "region": "p^2/2 - cos(q) < 1",
    "max_frequency": 5,
}
CHANNEL = {"flow": {"velocity": ["x2", 0]}, "boundary": ["periodic", "wall"], "max_frequency": 8}
GYRE_BOX = {"coordinates": ["x", "y"], "domain": [[0, 2], [0, 1]], "boundary": "wall", "period": 10}
GYRE_PSI = "0.1*sin(pi*(x + 0.25*sin(2*pi*t/10)*(x^2 - 2*x)))*sin(pi*y)"
GYRE = {"flow": {"streamfunction": GYRE_PSI}, **GYRE_BOX}
GYRE_OBSERVABLE = "(x - 1) + 1j*(y - 1/2)"
GYRE_LAGS = [5 / 12, 0.0803, 0.0513, 0.110, 0.055]


def pendulum_density(frequency, alpha, count=4000):
    """Of the momentum inside the separatrix, from the Fourier series of Jacobi's cn."""
    nodes, weights = roots_legendre(count)
    k, dk = (nodes + 1) / 2, weights / 2
    quarter, other = ellipk(k**2), ellipk(1 - k**2)
    rate, density = np.pi / (2 * quarter), 0
    for j in range(8):
        masses = (2 * rate / np.cosh((j + 0.5) * np.pi * other / quarter)) ** 2 * k * quarter * dk
        lines = (2 * j + 1) * rate
        density += bump(np.abs(np.asarray(frequency))[:, None] - lines, alpha) @ masses
    return density


def channel_density(frequency, alpha):
    lines = 2 * np.pi * (np.arange(4000) + 0.5) / 4000
    return bump(np.asarray(frequency)[:, None] - lines, alpha).mean(axis=1)

"""Volume-preserving maps. Each is written once for koopx, and once for its reference."""

import numpy as np
from numba import njit
from numpy import cos, exp, pi, sin, sqrt

from tests.literature.references import closed_form, trajectories
from tests.literature.system import System

UNIT_TORUS = {"coordinates": ["x", "y"], "domain": [[0, 1], [0, 1]], "boundary": "periodic"}
TORUS = {"coordinates": ["q", "p"], "domain": [[-pi, pi], [-pi, pi]], "boundary": "periodic"}
CYLINDER = {"domain": [[-pi, pi], [-1, 1]], "boundary": ["periodic", "wall"]}
OPEN_SQUARE = {"coordinates": ["x", "y"], "domain": [[-1, 1], [-1, 1]], "boundary": "wall"}
# Where the exchanged intervals meet. Their lengths are rationally independent.
CUTS = np.array([0, sqrt(2) - 1, 1 / sqrt(3), sqrt(7) / 3, 1])


def standard(k):
    def step(q, p):
        p = p + k * sin(q)
        return q + p, p

    return step


def harper(q, p):
    p = p + 1.5 * sin(q)
    return q - 2 * sin(p), p


def nontwist(x, y):
    y = y - 0.4 * sin(2 * pi * x)
    y = (y + 1) % 2 - 1
    return x + 0.615 * (1 - y**2), y


def sawtooth(q, p):
    # At exactly 1/2 the map stretches by 2, so it shifts bits and floating point runs out.
    p = p + (0.5 + 1e-9) * q
    return q + p, p


def triangle(x, y):
    y = y + (sqrt(5) - 1) / 2 * np.sign(x) + 1 / np.e
    return x + y, y


def froeschle(q1, p1, q2, p2):
    coupling = 0.1 * sin(q1 + q2)
    p1, p2 = p1 + 0.8 * sin(q1) + coupling, p2 + 0.5 * sin(q2) + coupling
    return q1 + p1, p1, q2 + p2, p2


def abc(x, y, z):
    x = x + 0.9 * sin(z) + 0.4 * cos(y)
    y = y + 0.6 * sin(x) + 0.9 * cos(z)
    return x, y, z + 0.4 * sin(y) + 0.6 * cos(x)


@njit(fastmath=True)
def henon_stays(x, y, cosine, steps):
    """The points are the inner loop, so the processor can take several at once."""
    x, y, reach, sine = x.copy(), y.copy(), np.zeros_like(x), sqrt(1 - cosine**2)
    for _ in range(steps):
        for i in range(len(x)):
            a, b = x[i], y[i] - x[i] * x[i]
            a, b = cosine * a - sine * b, sine * a + cosine * b
            reach[i] = max(reach[i], a * a, b * b)
            x[i], y[i] = (a, b) if reach[i] < 1 else (0.0, 0.0)  # Lest it overflow.
    return reach < 1


def trapped_by_henon(cosine, horizon, observable):
    sine = sqrt(1 - cosine**2)

    def step(x, y):
        y = y - x * x
        return cosine * x - sine * y, sine * x + cosine * y

    def inside(x, y):
        stays = henon_stays(x, y, cosine, 100)  # Most that leave do so at once.
        stays[stays] = henon_stays(x[stays], y[stays], cosine, horizon)
        return stays

    return trajectories(step, observable, inside)


def kicked_top(phi, z):
    x, y = sqrt(1 - z**2) * cos(phi), sqrt(1 - z**2) * sin(phi)
    x, z = z, -x
    return np.arctan2(y, x) + 3 * z, z


def annular_billiard(s, p):
    """From the unit circle back to it, past a disc of radius 0.4 whose centre is 0.25 off."""
    point = exp(1j * s)
    heading = point * (1j * p - sqrt(1 - p**2))
    centre = (0.25 - point) / heading  # As the ball sees it: ahead, and to the left.
    hits = abs(centre.imag) < 0.4
    point = point + hits * heading * (centre.real - sqrt(abs(0.4**2 - centre.imag**2)))
    heading = np.where(hits, -(((point - 0.25) / 0.4) ** 2) / heading, heading)
    p = (heading * point.conj()).imag  # The angular momentum, which lasts until the wall.
    return np.angle(heading) - np.arcsin(np.clip(p, -1, 1)), p


def interval_exchange(x):
    piece = np.searchsorted(CUTS[1:-1], x, side="right")
    return (x + 1 - CUTS[piece] - CUTS[piece + 1],)


def circular_billiard_lags(lag):
    # Of exp(is): the mean of exp(2i·lag·arccos p) over p in [-1, 1].
    return 1 / (1 - 4 * lag**2)


MAPS = [
    # The standard map (Chirikov 1979), as its last invariant circle breaks.
    System(
        "standard",
        {"map": {"steps": ["p += 0.9716*sin(q)", "q += p"]}, **TORUS},
        "1e4 + cos(q)",
        trajectories(standard(0.9716), lambda q, p: 1e4 + cos(q), points=2**16),
        n=150,
    ),
    # The kicked Harper map (Leboeuf, Kurchan, Feingold and Arovas 1990).
    System(
        "harper",
        {"map": {"steps": ["p += 1.5*sin(q)", "q -= 2*sin(p)"]}, **TORUS},
        "sin(q) + 1j*sin(p)",
        trajectories(harper, lambda q, p: sin(q) + 1j * sin(p), points=2**15),
        n=128,
        alpha=0.25,
    ),
    # Zaslavsky's web map, with fourfold symmetry.
    System(
        "web",
        {"map": {"steps": ["q += 1.3*sin(p)", "q, p = p, -q"]}, **TORUS},
        "sin(q)",
        trajectories(lambda q, p: (p, -q - 1.3 * sin(p)), lambda q, p: sin(q)),
        n=171,
        orbits=640,
    ),
    # The standard nontwist map (del-Castillo-Negrete, Greene and Morrison 1996), closed in y.
    System(
        "nontwist",
        {
            "map": {"steps": ["y -= 0.4*sin(2*pi*x)", "x += 0.615*(1 - y^2)"]},
            **UNIT_TORUS,
            "domain": [[0, 1], [-1, 1]],
        },
        "exp(2j*pi*x)",
        trajectories(nontwist, lambda x, y: exp(2j * pi * x)),
        n=140,
    ),
    # The sawtooth map (Percival and Vivaldi 1987).
    System(
        "sawtooth",
        {"map": {"steps": ["p += 0.5*q", "q += p"]}, **TORUS},
        "cos(p)",
        trajectories(sawtooth, lambda q, p: cos(p)),
        n=113,
        alpha=0.4,
    ),
    # The triangle map (Casati and Prosen 2000), which mixes without chaos.
    System(
        "triangle",
        {
            "map": {"steps": ["y += (sqrt(5) - 1)/2*sign(x) + 1/e", "x += y"]},
            **UNIT_TORUS,
            "domain": [[-1, 1], [-1, 1]],
        },
        "cos(pi*y)",
        trajectories(triangle, lambda x, y: cos(pi * y)),
        n=186,
        orbits=400,
    ),
    # The cat map (Arnold and Avez 1968). It takes the first wave to the second.
    System(
        "cat",
        {"map": {"matrix": [[2, 1], [1, 1]]}, **UNIT_TORUS},
        "exp(2j*pi*x) + exp(2j*pi*(2*x + y))/2",
        closed_form(lambda lag: 5 / 4 * (lag == 0) + 1 / 2 * (lag == 1)),
        n=160,
        may_warn={"grid": "the cat map has short cycles on many grids"},
    ),
    # The baker's map. Each step drops one binary digit of x.
    System(
        "baker",
        {
            "map": {
                "formula": ["2*x", "(y + floor(2*x))/2"],
                "inverse": ["(x + floor(2*y))/2", "2*y"],
            },
            **UNIT_TORUS,
        },
        "300 + x",
        closed_form(lambda lag: 0.5**lag / 12, mean=300.5),
        n=135,
    ),
    # Two coupled standard maps (Froeschlé 1971).
    System(
        "froeschle",
        {
            "map": {
                "steps": [
                    "p1 += 0.8*sin(q1) + 0.1*sin(q1 + q2)",
                    "p2 += 0.5*sin(q2) + 0.1*sin(q1 + q2)",
                    "q1 += p1",
                    "q2 += p2",
                ]
            },
            "coordinates": ["q1", "p1", "q2", "p2"],
            "domain": [[-pi, pi]] * 4,
            "boundary": "periodic",
        },
        "exp(1j*q1) + cos(p2)",
        trajectories(froeschle, lambda q1, p1, q2, p2: exp(1j * q1) + cos(p2)),
        alpha=0.4,
    ),
    # The ABC map (Feingold, Kadanoff and Piro 1988).
    System(
        "abc_map",
        {
            "map": {
                "steps": [
                    "x += 0.9*sin(z) + 0.4*cos(y)",
                    "y += 0.6*sin(x) + 0.9*cos(z)",
                    "z += 0.4*sin(y) + 0.6*cos(x)",
                ]
            },
            "coordinates": ["x", "y", "z"],
            "domain": [[0, 2 * pi]] * 3,
            "boundary": "periodic",
        },
        "exp(1j*x)",
        trajectories(abc, lambda x, y, z: exp(1j * x), points=2**16),
        n=100,
        alpha=0.35,
    ),
    # The quadratic map (Hénon 1969), with its sticky chain of five islands.
    System(
        "henon",
        {
            "map": {"formula": ["c*x - s*(y - x^2)", "s*x + c*(y - x^2)"]},
            "parameters": {"c": 0.24, "s": sqrt(1 - 0.24**2)},
            "region": "trapped",
            **OPEN_SQUARE,
        },
        "x + 1j*y",
        trapped_by_henon(0.24, 10**6, lambda x, y: x + 1j * y),
        alpha=0.2,
    ),
    # The same map with a chain of six islands, and with the horizon given.
    System(
        "henon_with_horizon",
        {
            "map": {"formula": ["c*x - s*(y - x^2)", "s*x + c*(y - x^2)"]},
            "parameters": {"c": 0.4, "s": sqrt(1 - 0.4**2)},
            "region": "trapped",
            "trapped_for": 100_000,
            **OPEN_SQUARE,
        },
        "20 + x",
        trapped_by_henon(0.4, 100_000, lambda x, y: 20 + x),
        orbits=600,
    ),
    # The kicked top (Haake, Kuś and Scharf 1987).
    System(
        "kicked_top",
        {
            "map": {
                "formula": [
                    "arctan2(sqrt(1 - z^2)*sin(phi), z) - 3*sqrt(1 - z^2)*cos(phi)",
                    "-sqrt(1 - z^2)*cos(phi)",
                ],
                "inverse": [
                    "arctan2(sqrt(1 - z^2)*sin(phi - 3*z), -z)",
                    "sqrt(1 - z^2)*cos(phi - 3*z)",
                ],
            },
            "coordinates": ["phi", "z"],
            **CYLINDER,
        },
        "z",
        trajectories(kicked_top, lambda phi, z: z, points=2**16),
        n=144,
    ),
    # The circular billiard, in Birkhoff's coordinates: arc length, and the tangential velocity.
    System(
        "circular_billiard",
        {"map": {"formula": ["s + 2*arccos(p)", "p"]}, "coordinates": ["s", "p"], **CYLINDER},
        "exp(1j*s)",
        closed_form(circular_billiard_lags),
        n=120,
        alpha=0.2,
    ),
    # The eccentric annular billiard (Saitô and others 1982), in the same coordinates.
    System(
        "annular_billiard",
        {"map": annular_billiard, "coordinates": ["s", "p"], **CYLINDER},
        "cos(s) + p",
        trajectories(annular_billiard, lambda s, p: cos(s) + p, points=2**16),
        n=157,
        alpha=0.4,
    ),
    # An interval exchange (Keane 1975), which puts four pieces in the opposite order.
    System(
        "interval_exchange",
        {
            "map": {
                "formula": [
                    "x + 1 - where(x < a, a, where(x < b, a + b, where(x < c, b + c, c + 1)))"
                ]
            },
            "parameters": dict(zip("abc", CUTS[1:-1], strict=True)),
            "coordinates": ["x"],
            "domain": [[0, 1]],
            "boundary": "wall",
        },
        "cos(2*pi*x)",
        trajectories(interval_exchange, lambda x: cos(2 * pi * x)),
        n=200,
        may_warn={"grid": "an exchange of a few hundred cells can fall into short cycles"},
    ),
]

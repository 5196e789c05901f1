"""Volume-preserving flows. Each is written once for koopx, and once for its reference."""

from math import comb, pi

import numpy as np
from numpy import cos, exp, sin, sqrt

from tests.literature.maps import CYLINDER, TORUS, UNIT_TORUS, standard
from tests.literature.references import action_angle, from_lines, runge_kutta, trajectories
from tests.literature.system import System

WELL = {"coordinates": ["q", "p"], "boundary": "wall"}
DISC = {
    "coordinates": ["x", "y"],
    "domain": [[-1, 1], [-1, 1]],
    "boundary": "wall",
    "region": "x^2 + y^2 < 1",
}

# The Bickley jet in metres and seconds, in the frame of its faster wave. The waves' envelope is
# lowered to vanish at the walls, so that nothing crosses them.
RADIUS, SPEED, WIDTH, WALL = 6.371e6, 62.66, 1.77e6, 4e6
K2, K3, C2, C3 = 4 / RADIUS, 6 / RADIUS, 0.205 * SPEED, 0.461 * SPEED
JET_PERIOD = 2 * pi / (K2 * (C3 - C2))
JET_ENVELOPE = "U*L*(1/cosh(y/L)^2 - 1/cosh(Y/L)^2)"
JET_PARAMETERS = {"U": SPEED, "L": WIDTH, "Y": WALL, "k3": K3, "c3": C3}
JET_CHANNEL = {
    "coordinates": ["x", "y"],
    "domain": [[0, pi * RADIUS], [-WALL, WALL]],
    "boundary": ["periodic", "wall"],
}


def bickley(second_wave):
    at_wall = float(np.cosh(WALL / WIDTH)) ** -2

    def velocity(t, x, y):
        tanh = np.tanh(y / WIDTH)
        jet, phase = 1 - tanh**2, K2 * (x + (C3 - C2) * t)
        waves = 0.3 * cos(K3 * x) + second_wave * cos(phase)
        slope = -0.3 * K3 * sin(K3 * x) - second_wave * K2 * sin(phase)
        return SPEED * jet * (1 + 2 * tanh * waves) - C3, SPEED * WIDTH * (jet - at_wall) * slope

    return velocity


def henon_heiles(t, x, y, px, py):
    return px, py, -x - 2 * x * y, -y - x**2 + y**2


def in_henon_heiles_shell(x, y, px, py):
    energy = (px**2 + py**2 + x**2 + y**2) / 2 + y * (x**2 - y**2 / 3)
    return (energy > 0.124) & (energy < 0.125)


def toda_springs(x, y):
    return exp(2 * y + 12**0.5 * x) / 24, exp(2 * y - 12**0.5 * x) / 24, exp(-4 * y) / 24


def toda(t, x, px, y, py):
    a, b, c = toda_springs(x, y)
    return px, 12**0.5 * (b - a), py, 4 * c - 2 * (a + b)


def in_toda_well(x, px, y, py):
    return (px**2 + py**2) / 2 + sum(toda_springs(x, y)) < 1 / 4


def abc(t, x, y, z):
    a, b = 3**0.5, 2**0.5
    return a * sin(z) + cos(y), b * sin(x) + a * cos(z), sin(y) + b * cos(x)


def convection(t, x, y):
    x = x + 0.4 * sin(2 * t)
    return -sin(x) * cos(y), cos(x) * sin(y)


def double_gyre(t, x, y):
    sway = 0.25 * sin(2 * pi * t / 10)
    f, slope = pi * (x + sway * x * (x - 2)), 1 + 2 * sway * (x - 1)
    return -0.1 * pi * sin(f) * cos(pi * y), 0.1 * pi * cos(f) * sin(pi * y) * slope


def two_waves(t, q, p):
    return sin(p), -0.3 * sin(q) - 0.15 * sin(q - t)


def sine_flow(x, y):
    x = x + 0.4 * sin(2 * pi * y)
    return x, y + 0.4 * sin(2 * pi * x)


bloch_step = runge_kutta(lambda t, x, y, z: (-3 * z * y, z + 3 * z * x, -y), pi / 6, steps=8)


def dimer(phi, z):
    """Go by the Bloch sphere, where the poles are points like any other."""
    radius = sqrt(np.maximum(1 - z**2, 0))
    x, y, z = bloch_step(radius * cos(phi), radius * sin(phi), z)
    return np.arctan2(y, x), z


def stir(z, b, duration):
    """Move tracers in the unit disc round a vortex at b, of circulation 2π.

    Each keeps to a circle, on which its angle obeys Kepler's equation.
    """
    level = abs((z - b) / (1 - b * z))
    scale = 1 - (b * level) ** 2
    centre, radius = b * (1 - level**2) / scale, level * (1 - b**2) / scale
    eccentricity = 2 * b * level / (2 - scale)
    rate = scale / (radius**2 * (2 - scale))
    angle = np.angle(z - centre)
    anomaly = angle - eccentricity * sin(angle) + rate * duration
    angle = anomaly + eccentricity * sin(anomaly)
    for _ in range(4):
        angle -= (angle - eccentricity * sin(angle) - anomaly) / (1 - eccentricity * cos(angle))
    return centre + radius * exp(1j * angle)


def blinking_vortex(x, y):
    z = stir(stir(x + 1j * y, 0.5, 0.25), -0.5, 0.25)
    return z.real, z.imag


def point_vortex(system):
    # r² is uniform. A tracer turns at the rate 1/r², and x + iy has the mass r² there.
    squares = (np.arange(20_000) + 0.5) / 20_000
    return from_lines(system, 1 / squares, squares / squares.size)


FLOWS = [
    # The Morse oscillator (1929), up to 80% of the energy that breaks the bond.
    System(
        "morse",
        {
            "flow": {"hamiltonian": "p^2/2 + (1 - exp(-q))^2/2"},
            "domain": [[-0.7, 2.3], [-0.9, 0.9]],
            "region": "H < 0.4",
            "max_frequency": 4,
            **WELL,
        },
        "p",
        action_angle(lambda q: (1 - exp(-q)) ** 2 / 2, 0, 0.4, lambda q, p: p),
        n=150,
        alpha=0.2,
    ),
    # The radial Kepler problem with unit angular momentum, up to an eccentricity of 0.63.
    System(
        "kepler",
        {
            "flow": {"hamiltonian": "p^2/2 + 1/(2*q^2) - 1/q"},
            "domain": [[0.6, 2.8], [-0.65, 0.65]],
            "region": "H < -0.3",
            "max_frequency": 3,
            **WELL,
        },
        "q",
        action_angle(lambda q: 1 / (2 * q**2) - 1 / q, 1, -0.3, lambda q, p: q),
        n=175,
        alpha=0.2,
    ),
    # A V-shaped well, whose force jumps.
    System(
        "v_shaped_well",
        {
            "flow": {"hamiltonian": "p^2/2 + abs(q)"},
            "domain": [[-1.05, 1.05], [-1.45, 1.45]],
            "region": "H < 1",
            "max_frequency": 6,
            **WELL,
        },
        "q",
        action_angle(abs, 0, 1, lambda q, p: q),
        n=130,
    ),
    # The quartic oscillator. The energy in the observable adds an atom at 0 that is not the mean.
    System(
        "quartic",
        {
            "flow": {"hamiltonian": "p^2/2 + q^4/4"},
            "domain": [[-1.45, 1.45], [-1.45, 1.45]],
            "region": "H < 1",
            "max_frequency": 4,
            **WELL,
        },
        "q + 2*H - 6/7",
        action_angle(lambda q: q**4 / 4, 0, 1, lambda q, p: q + p**2 + q**4 / 2 - 6 / 7),
        n=111,
        orbits=700,
        alpha=0.25,
    ),
    # Duffing's oscillator (1918) with two wells, on both sides of the separatrix.
    System(
        "duffing",
        {
            "flow": {"hamiltonian": "p^2/2 - q^2/2 + q^4/4"},
            "domain": [[-1.6, 1.6], [-1.05, 1.05]],
            "region": "H < 1/4",
            "max_frequency": 5,
            **WELL,
        },
        "50 + p",
        trajectories(
            runge_kutta(lambda t, q, p: (p, q - q * q * q), pi / 5, steps=6),
            lambda q, p: 50 + p,
            inside=lambda q, p: p**2 / 2 - q**2 / 2 + q**4 / 4 < 1 / 4,
            points=2**16,
        ),
        n=164,
    ),
    # Hénon and Heiles (1964), in a thin shell at the energy where order and chaos mix.
    System(
        "henon_heiles",
        {
            "flow": {"hamiltonian": "(px^2 + py^2 + x^2 + y^2)/2 + x^2*y - y^3/3"},
            "coordinates": ["x", "y", "px", "py"],
            "domain": [[-0.62, 0.62], [-0.45, 0.7], [-0.51, 0.51], [-0.51, 0.51]],
            "boundary": "wall",
            "region": "0.124 < H < 0.125",
            "max_frequency": 3,
        },
        "y",
        trajectories(
            runge_kutta(henon_heiles, pi / 3, steps=8),
            lambda x, y, px, py: y,
            inside=in_henon_heiles_shell,
            points=2**21,
        ),
    ),
    # The lattice of Toda (1967) with three particles, without its centre of mass.
    System(
        "toda",
        {
            "flow": {
                "hamiltonian": "(px^2 + py^2)/2 + (2*exp(2*y)*cosh(sqrt(12)*x) + exp(-4*y))/24",
                "momenta": ["px", "py"],
            },
            "coordinates": ["x", "px", "y", "py"],
            "domain": [[-0.5, 0.5], [-0.51, 0.51], [-0.45, 0.55], [-0.51, 0.51]],
            "boundary": "wall",
            "region": "H < 1/4",
            "max_frequency": 3.5,
        },
        "x + 1j*py",
        trajectories(
            runge_kutta(toda, pi / 3.5, steps=6),
            lambda x, px, y, py: x + 1j * py,
            inside=in_toda_well,
            points=2**16,
        ),
        orbits=450,
    ),
    # The Bose-Hubbard dimer (Smerzi, Fantoni, Giovanazzi and Shenoy 1997), with self-trapping.
    System(
        "dimer",
        {
            "flow": {"hamiltonian": "3*z^2/2 - sqrt(1 - z^2)*cos(phi)"},
            "coordinates": ["phi", "z"],
            "max_frequency": 6,
            **CYLINDER,
        },
        "z",
        trajectories(dimer, lambda phi, z: z, points=2**15),
        n=125,
    ),
    # Hill's spherical vortex (1894). Volume is uniform in z and s, the squared radius.
    System(
        "hill",
        {
            "flow": {"streamfunction": "s*(1 - s - z^2)"},
            "coordinates": ["s", "z"],
            "domain": [[0, 1], [-1, 1]],
            "boundary": "wall",
            "region": "s + z^2 < 1",
            "max_frequency": 4,
        },
        "z",
        trajectories(
            runge_kutta(lambda t, s, z: (2 * s * z, 1 - 2 * s - z**2), pi / 4, steps=8),
            lambda s, z: z,
            inside=lambda s, z: s + z**2 < 1,
            points=2**16,
        ),
        n=190,
    ),
    # The Bickley jet with one Rossby wave (del-Castillo-Negrete and Morrison 1993).
    System(
        "steady_bickley_jet",
        {
            "flow": {"streamfunction": f"c3*y - U*L*tanh(y/L) + {JET_ENVELOPE}*0.3*cos(k3*x)"},
            "parameters": JET_PARAMETERS,
            "max_frequency": 1e-4,
            **JET_CHANNEL,
        },
        "220 + 5*sin(k3*x)",
        trajectories(
            runge_kutta(bickley(0), pi / 1e-4, steps=3), lambda x, y: 220 + 5 * sin(K3 * x)
        ),
        n=180,
    ),
    # The Bickley jet with two Rossby waves (Rypina and others 2007).
    System(
        "bickley_jet",
        {
            "flow": {
                "streamfunction": f"c3*y - U*L*tanh(y/L) + {JET_ENVELOPE}"
                "*(0.3*cos(k3*x) + 0.1*cos(k2*(x + (c3 - c2)*t)))"
            },
            "parameters": {"k2": K2, "c2": C2, **JET_PARAMETERS},
            "period": JET_PERIOD,
            **JET_CHANNEL,
        },
        "y",
        trajectories(runge_kutta(bickley(0.1), JET_PERIOD, steps=64), lambda x, y: y, points=2**13),
        n=105,
        alpha=0.5,
    ),
    # The ABC flow (Dombre and others 1986).
    System(
        "abc_flow",
        {
            "flow": {
                "velocity": [
                    "sqrt(3)*sin(z) + cos(y)",
                    "sqrt(2)*sin(x) + sqrt(3)*cos(z)",
                    "sin(y) + sqrt(2)*cos(x)",
                ]
            },
            "coordinates": ["x", "y", "z"],
            "domain": [[0, 2 * pi]] * 3,
            "boundary": "periodic",
            "max_frequency": 6,
        },
        "sin(z)",
        trajectories(runge_kutta(abc, pi / 6, steps=4), lambda x, y, z: sin(z), points=2**15),
        n=60,
        alpha=0.4,
    ),
    # One cell of the plane vortex of Taylor and Green (1937).
    System(
        "taylor_green",
        {
            "flow": {"velocity": ["sin(x)*cos(y)", "-cos(x)*sin(y)"]},
            "coordinates": ["x", "y"],
            "domain": [[0, pi], [0, pi]],
            "boundary": "wall",
            "max_frequency": 3,
        },
        "x + 1j*y",
        trajectories(
            runge_kutta(lambda t, x, y: (sin(x) * cos(y), -cos(x) * sin(y)), pi / 3, steps=6),
            lambda x, y: x + 1j * y,
        ),
        n=100,
        alpha=0.25,
    ),
    # Rayleigh-Bénard rolls that sway (Solomon and Gollub 1988).
    System(
        "convection",
        {
            "flow": {"streamfunction": "sin(x + 0.4*sin(2*t))*sin(y)"},
            "coordinates": ["x", "y"],
            "domain": [[0, 2 * pi], [0, pi]],
            "boundary": ["periodic", "wall"],
            "period": pi,
        },
        "cos(y)",
        trajectories(runge_kutta(convection, pi, steps=16), lambda x, y: cos(y)),
        n=137,
        alpha=0.4,
    ),
    # The double gyre (Shadden, Lekien and Marsden 2005).
    System(
        "double_gyre",
        {
            "flow": {
                "streamfunction": "0.1*sin(pi*(x + 0.25*sin(2*pi*t/10)*(x^2 - 2*x)))*sin(pi*y)"
            },
            "coordinates": ["x", "y"],
            "domain": [[0, 2], [0, 1]],
            "boundary": "wall",
            "period": 10,
        },
        "x - 1",
        trajectories(runge_kutta(double_gyre, 10, steps=40), lambda x, y: x - 1),
        n=118,
        alpha=0.5,
    ),
    # A particle in two waves (Escande and Doveil 1981), with a kinetic energy that is periodic.
    System(
        "two_waves",
        {
            "flow": {"hamiltonian": "-cos(p) - 0.3*cos(q) - 0.15*cos(q - t)"},
            "period": 2 * pi,
            **TORUS,
        },
        "exp(1j*q)",
        trajectories(runge_kutta(two_waves, 2 * pi, steps=16), lambda q, p: exp(1j * q)),
        n=152,
        alpha=0.45,
    ),
    # A rotor that takes turns to feel a short, smooth pulse and to drift: the standard map.
    System(
        "pulsed_rotor",
        {
            "flow": {
                "hamiltonian": "2*minimum(sin(2*pi*t), 0)^2*p^2"
                " + 2*maximum(sin(2*pi*t), 0)^40/area*cos(q)"
            },
            "parameters": {"area": comb(40, 20) / 2**41},
            "period": 1,
            **TORUS,
        },
        "sin(q)",
        trajectories(standard(2), lambda q, p: sin(q), points=2**15),
        n=145,
    ),
    # The sine flow (Liu, Muzzio and Peskin 1994). koopx must find the switch by itself.
    System(
        "sine_flow",
        {
            "flow": {"velocity": ["(t % 0.8 < 0.4)*sin(2*pi*y)", "(t % 0.8 >= 0.4)*sin(2*pi*x)"]},
            "period": 0.8,
            **UNIT_TORUS,
        },
        "1000 + cos(2*pi*x)",
        trajectories(sine_flow, lambda x, y: 1000 + cos(2 * pi * x), points=2**15),
        n=167,
    ),
    # The blinking vortex (Aref 1984), at x = ±1/2 in turn, with its image at ±2.
    System(
        "blinking_vortex",
        {
            "flow": {
                "streamfunction": "log(((x - sign(sin(2*pi*t/T))/2)^2 + y^2)"
                "/((x - 2*sign(sin(2*pi*t/T)))^2 + y^2))/2",
                "switches": ["T/2"],
            },
            "parameters": {"T": 0.5},
            "period": "T",
            **DISC,
        },
        "x + 1j*y",
        trajectories(blinking_vortex, lambda x, y: x + 1j * y, inside=lambda x, y: x**2 + y**2 < 1),
        n=110,
        alpha=0.4,
    ),
    # Tracers round a point vortex at the centre of a disc.
    System(
        "point_vortex",
        {"flow": {"streamfunction": "log(x^2 + y^2)/2"}, "max_frequency": 20, **DISC},
        "x + 1j*y",
        point_vortex,
        n=122,
        alpha=0.2,
    ),
]

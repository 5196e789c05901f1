"""Draw the four steps of periodic approximation, for the cat map on a grid of 4 × 4 cells."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

import koopx

N = 4
permutation = koopx.discretize("cat", N)
cycles = koopx.decompose(permutation)
rings = np.split(cycles["order"].values, np.cumsum(cycles["length"].values)[:-1])
centres = (np.indices((N, N)).reshape(2, -1).T + 0.5) / N
observable = np.exp(2j * np.pi * centres[:, 0])


def arrow(ax: Axes, start: ArrayLike, end: ArrayLike, color: str, bend: float = 0.15) -> None:
    look = {"arrowstyle": "-|>", "color": color, "shrinkA": 4, "shrinkB": 4}
    ax.annotate("", end, start, arrowprops=look | {"connectionstyle": f"arc3,rad={bend}"})


figure, axes = plt.subplots(
    1, 4, figsize=(10, 2.7), layout="constrained", width_ratios=[3, 3, 3, 4]
)
true_map, grid, loops, spectrum = axes
for ax, title in zip(axes, ["map  →", "permutation  →", "cycles  →", "spectrum"], strict=True):
    ax.set_title(title)
for ax in axes[:3]:
    ax.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], aspect="equal")

angles = np.linspace(0, 2 * np.pi, 100)
blob = np.array([[0.16], [0.3]]) + 0.07 * np.array([np.cos(angles), np.sin(angles)])
image = np.array([[2, 1], [1, 1]]) @ blob
for shape in (blob, image):
    true_map.fill(*shape, color="0.7")
arrow(true_map, blob.mean(axis=1), image.mean(axis=1), "black", -0.4)
true_map.text(0.33, 0.53, "$T$", size="large")

lines = np.arange(1, N) / N
grid.hlines(lines, 0, 1, "0.85")
grid.vlines(lines, 0, 1, "0.85")
loops.set_axis_off()
stacked, columns = np.zeros(len(thetas := np.arange(-6, 6) * np.pi / 6)), np.ceil(len(rings) ** 0.5)
for number, ring in enumerate(rings):
    color, turns = f"C{number}", np.arange(ring.size) / ring.size
    middle = (np.array(divmod(number, columns)) + 0.5) / columns
    circle = middle + 0.33 / columns * np.c_[np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)]
    for ax, places in ((grid, centres[ring]), (loops, circle)):
        ax.plot(*places.T, "o", color=color)
        for start, end in zip(places, np.roll(places, -1, axis=0), strict=True):
            arrow(ax, start, end, color, -0.15)
    masses = np.abs(np.fft.fft(observable[ring])) ** 2 / (ring.size * N**2)
    nearest = np.rint(12 * turns + 6).astype(int) % 12
    spectrum.bar(thetas[nearest], masses, 0.2, stacked[nearest], color=color)
    stacked[nearest] += masses
spectrum.set(xlabel="θ", ylabel="mass", yticks=[], xlim=(-3.4, 3.4))
spectrum.set_xticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
figure.savefig(sys.argv[1], dpi=130)

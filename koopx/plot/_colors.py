"""The colours of curves, and of a modulus and a phase."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from numpy.typing import NDArray

from koopx._arrays import Real

EXACT = "#d62728"
ATOM = "#1f77b4"
#: Outside a region. A zero modulus is black, and a phase that means nothing is white.
OUTSIDE = "#c9ccd1"
#: Brightens faint structure, such as the weaker chains of islands.
GAMMA = 0.7
#: A phase has its full colour from this share of the largest modulus.
_FULL_COLOR = 1 / 3


def modulus_colors() -> Colormap:
    return colormaps["magma"]


def phase_colors() -> ListedColormap:
    """A circle of hues at one lightness (in Oklab), which leaves lightness to show the modulus."""
    hue = np.linspace(0, 2 * np.pi, 256) + 3.9
    lab = np.array([np.full_like(hue, 0.66), 0.135 * np.cos(hue), 0.135 * np.sin(hue)])
    to_cones = [[1, 0.39634, 0.21580], [1, -0.10556, -0.06385], [1, -0.08948, -1.29149]]
    to_rgb = [
        [4.07674, -3.30771, 0.23097],
        [-1.26844, 2.60976, -0.34132],
        [-0.0042, -0.70342, 1.70761],
    ]
    linear: Real = (to_rgb @ (to_cones @ lab) ** 3).clip(0, 1)
    return ListedColormap(linear.T ** (1 / 2.2), "koopx_phase")


def shared_norm(
    norm: Normalize | str | None, values: NDArray[Any], vmin: float | None, vmax: float | None
) -> Any:
    """Return one norm for all panels. An end that is still open comes from all of their values."""
    scale = ScalarMappable(norm)  # type: ignore[arg-type]
    scale.set_clim(vmin, vmax)
    scale.norm.autoscale_None(np.ma.masked_invalid(values).ravel())
    return scale.norm


def faded_phase(mean: NDArray[Any], modulus: NDArray[Any], colors: Colormap) -> NDArray[np.uint8]:
    """Return RGBA bytes for pixels that hold these means of a field and of its modulus.

    Both are in units of the largest modulus. The colour fades to white with the modulus, and to
    grey as far as the phases within a pixel cancel, as a mix of their colours would.
    """
    pixels = colors(np.angle(mean) / (2 * np.pi) + 0.5, bytes=True)
    greys = 255 * colors(np.arange(colors.N))[:, :3].mean(axis=0, dtype=np.float32)
    per_modulus = 1 / np.fmax(modulus, _FULL_COLOR)
    ink, hue = (np.fmax(part * per_modulus, 0) for part in (modulus, np.abs(mean)))
    for channel, grey in enumerate(greys):
        pixels[..., channel] = 255.5 - ink * (255 - grey) + hue * (pixels[..., channel] - grey)
    return pixels

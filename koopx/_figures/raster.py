"""Pictures that are reduced to a panel's pixels and coloured once, for every file format."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from numpy.typing import NDArray
from PIL import Image

from koopx.plot import _colors

#: Keeps a whole number of pixels from being rounded down to the one before.
_NUDGE = 1e-6


class Reduced(NamedTuple):
    """Means over each pixel, with rows going up. They are NaN outside the region."""

    #: The mean of the modulus, which does not cancel where the phase is noisy.
    modulus: NDArray[Any]
    mean: NDArray[Any]


def reduced(field: NDArray[Any], scale: float, ax: Axes) -> Reduced:
    """Average a field, in units of ``scale``, over the pixels of a panel."""
    width, height = (round(side) for side in ax.bbox.size)
    # Cells that are large enough to see keep their edges.
    coarse = 3 * field.shape[0] <= width and 3 * field.shape[1] <= height
    method = Image.Resampling.NEAREST if coarse else Image.Resampling.HAMMING

    def averaged(values: NDArray[Any]) -> NDArray[Any]:
        image = Image.fromarray(np.ascontiguousarray(values, np.float32))
        return np.ascontiguousarray(np.asarray(image.resize((height, width), method)).T)

    parts = [np.abs(field) / scale, field.real / scale, field.imag / scale]
    if (outside := np.isnan(parts[0])).any():
        share = averaged(~outside)
        share = np.where(share < 0.5, np.nan, share)
        modulus, real, imag = (averaged(np.where(outside, 0, part)) / share for part in parts)
    else:
        modulus, real, imag = map(averaged, parts)
    return Reduced(modulus, real + 1j * imag)


def modulus_pixels(field: Reduced) -> NDArray[np.uint8]:
    return _colors.look_up(_colors.modulus_colors(), field.modulus**_colors.GAMMA)


def phase_pixels(field: Reduced) -> NDArray[np.uint8]:
    return _colors.faded_phase(field.mean, field.modulus, _colors.phase_colors())


class Pixels(Artist):
    """RGBA bytes that fill their axes one to one, so that Matplotlib need not resample them."""

    def __init__(self, pixels: NDArray[np.uint8]) -> None:
        super().__init__()
        self._pixels = pixels

    def draw(self, renderer: RendererBase) -> None:
        assert self.axes is not None
        context = renderer.new_gc()
        left, bottom = self.axes.bbox.p0 + _NUDGE
        renderer.draw_image(context, left, bottom, self._pixels)
        context.restore()

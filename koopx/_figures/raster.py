"""Pictures that are reduced to a panel's pixels and coloured once, for every file format."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from numpy.typing import NDArray
from PIL import Image

from koopx.plot import _colors

#: Keeps a whole number of pixels from being rounded down to the one before.
_NUDGE = 1e-6


class Colored(NamedTuple):
    """RGBA bytes with rows going up. They are clear outside the region."""

    modulus: NDArray[np.uint8]
    phase: NDArray[np.uint8]


def colored(field: NDArray[Any], largest: float, width: int, height: int) -> Colored:
    """Colour the means over each pixel. That of the modulus does not cancel in a noisy phase."""
    # Cells that are large enough to see keep their edges.
    coarse = 3 * field.shape[0] <= width and 3 * field.shape[1] <= height
    method = Image.Resampling.NEAREST if coarse else Image.Resampling.HAMMING

    def averaged(values: NDArray[Any]) -> NDArray[Any]:
        image = Image.fromarray(np.ascontiguousarray(values, np.float32))
        return np.ascontiguousarray(np.asarray(image.resize((height, width), method)).T)

    parts = [np.abs(field) / largest, field.real / largest, field.imag / largest]
    if (outside := np.isnan(parts[0])).any():
        share = averaged(~outside)
        share = np.where(share < 0.5, np.nan, share)
        modulus, real, imag = (averaged(np.where(outside, 0, part)) / share for part in parts)
    else:
        modulus, real, imag = map(averaged, parts)
    return Colored(
        _colors.look_up(_colors.modulus_colors(), modulus**_colors.GAMMA),
        _colors.faded_phase(real + 1j * imag, modulus, _colors.phase_colors()),
    )


class Pixels(Artist):
    """RGBA bytes that fill their axes one to one, so that Matplotlib need not resample them."""

    def __init__(self, pixels: NDArray[np.uint8]) -> None:
        super().__init__()
        self.pixels = pixels

    def draw(self, renderer: RendererBase) -> None:
        assert self.axes is not None
        context = renderer.new_gc()
        left, bottom = self.axes.bbox.p0 + _NUDGE
        renderer.draw_image(context, left, bottom, self.pixels)
        context.restore()

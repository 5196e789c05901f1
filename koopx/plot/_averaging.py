"""Means of a field over the pixels of its picture."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from koopx._errors import KoopxError

#: Cells that are at least this many pixels wide keep their edges.
_VISIBLE_CELL = 3


def over_pixels(values: NDArray[Any], pixels: tuple[int, int] | None) -> NDArray[Any]:
    """Take values by (across, up), in single precision. A pixel that is mostly NaN stays NaN."""
    if pixels is None:
        return values
    if np.shape(pixels) != (2,) or not all(
        isinstance(n, int | np.integer) and n > 0 for n in pixels
    ):
        raise KoopxError(f"pixels must be two positive integers, as in (400, 300), not {pixels!r}.")
    if not (outside := np.isnan(values)).any():
        return _resized(values, *pixels)
    share = _resized(~outside, *pixels)
    return _resized(np.where(outside, 0, values), *pixels) * (
        1 / np.where(share < 0.5, np.nan, share)
    )


def _resized(values: NDArray[Any], width: int, height: int) -> NDArray[Any]:
    if np.iscomplexobj(values):
        return _resized(values.real, width, height) + 1j * _resized(values.imag, width, height)
    coarse = _VISIBLE_CELL * values.shape[0] <= width and _VISIBLE_CELL * values.shape[1] <= height
    method = Image.Resampling.NEAREST if coarse else Image.Resampling.HAMMING
    image = Image.fromarray(np.ascontiguousarray(values, np.float32))
    return np.asarray(image.resize((height, width), method))

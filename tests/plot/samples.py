"""Results with known contents, labelled by hand."""

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg


def bump(limit=np.pi, dim="θ", center=1.0, height=1.0, points=400):
    x = np.linspace(-limit, limit, points, endpoint=False)
    return xr.DataArray(height * (1 + np.exp(-4 * (x - center) ** 2)), {dim: x}, name="density")


def wave(width=1.0, height=1.0, n=40, names=("x1", "x2"), dims=("x1", "x2")):
    """Its modulus rises from 0 to 1 across, and its phase turns once upward."""
    share = (np.arange(n) + 0.5) / n
    coords = {
        dim: (dim, side * share, {"long_name": name})
        for dim, side, name in zip(dims, (width, height), names, strict=True)
    }
    values = np.outer(share, np.exp(2j * np.pi * share))
    return xr.DataArray(values, coords, dims, name="projection")


def rendered(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def colors_at(ax, *places):
    across, up = ax.transData.transform(places).astype(int).T
    return rendered(ax.figure)[-1 - up, across, :3].astype(int)

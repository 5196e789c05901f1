"""The axis of frequency and the scale of density, for maps and for steady flows."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._labels.variables import THETA
from koopx.plot import _style

#: A log scale shows at most this many decades below the highest peak.
DECADES = 6
#: The noise's level is so many standard errors, from so many frequencies on each side.
_STANDARD_ERRORS, _NEIGHBOURS = 3, 16


class Frequency(NamedTuple):
    """θ for a map, or ω for a steady flow."""

    dim: Hashable
    is_angle: bool
    #: If frequencies are in cycles, the words for their unit.
    cycles: str = ""

    @classmethod
    def of(cls, density: xr.DataArray) -> "Frequency":
        # θ comes first, because a map may have a parameter that is named frequency.
        for name in (THETA, "theta", "frequency"):
            if name in density.coords or name in density.dims:
                if density[name].ndim == 1:
                    return cls(
                        density[name].dims[0],
                        name != "frequency",
                        density[name].attrs.get("cycles", ""),
                    )
                break
        raise KoopxError(
            f"A density is plotted against θ or frequency, but this has the dims {density.dims}. "
            "Pass a density, without selecting one frequency."
        )

    @property
    def density_label(self) -> str:
        if self.cycles:
            return r"$\rho_\alpha(f)$"
        return r"$\rho_\alpha(\theta)$" if self.is_angle else r"$\rho_\alpha(\omega)$"

    def label(self, ax: Axes) -> None:
        if self.cycles:
            ax.set_xlabel(f"frequency $f$ ({self.cycles})")
        elif self.is_angle:
            ax.set_xlabel(r"$\theta$")
            _style.pi_ticks(ax.xaxis)
        else:
            ax.set_xlabel(r"frequency $\omega$ (rad per unit time)")


def in_cycles(data: xr.Dataset) -> xr.Dataset:
    """Count frequencies in cycles. Densities grow by 2π, so that their areas stay."""
    along = Frequency.of(data["density"])
    name = next(name for name in (THETA, "theta", "frequency") if name in data.coords)
    unit = "step" if along.is_angle else data[name].attrs.get("time_unit", "unit time")
    words = (
        "Hz" if unit in ("s", "sec", "second", "seconds") else f"cycles per {_style.literal(unit)}"
    )
    scaled = {
        key: each * (2 * np.pi) ** (-1 if key == "atom_frequency" else 1)
        for key, each in data.items()
    }
    return data.assign(scaled).assign_coords(
        {name: (along.dim, data[name].values / (2 * np.pi), {"cycles": words})}
    )


def require_real(density: xr.DataArray) -> None:
    if density.dtype.kind == "c":
        raise KoopxError("This density is complex. Plot its abs(), .real or .imag.")


def span(frequencies: NDArray[Any]) -> tuple[float, float]:
    """Return the ends of the half-open interval that these frequencies sample."""
    low, high = float(frequencies.min()), float(frequencies.max())
    return low, high + (high - low) / max(frequencies.size - 1, 1)


def hides_detail(values: NDArray[Any]) -> bool:
    values = _finite(values)
    return bool(values.max() > 10 * max(np.median(values), 0))


def linear_range(values: NDArray[Any]) -> tuple[float, float]:
    values = _finite(values)
    return min(float(values.min()), 0), max(float(values.max()), 0)


def log_range(values: NDArray[Any]) -> tuple[float, float]:
    """Stop above the noise, whose size the negative values of an estimate show."""
    lowest, high = linear_range(values)
    high = high or 1.0
    noise = min(-lowest, high / 100)
    return max(float(np.quantile(_finite(values), 0.001)), noise, high / 10**DECADES), high


def noise_level(noise: NDArray[Any]) -> NDArray[Any]:
    """Return the smooth height that noise of these standard errors seldom reaches."""
    reach = min(_NEIGHBOURS, noise.size // 4)

    def around(values: NDArray[Any]) -> NDArray[Any]:
        return sliding_window_view(np.pad(values, reach, mode="edge"), 2 * reach + 1)

    # An atom's own error is large, but says nothing of the noise beside it.
    typical = np.quantile(around(np.nan_to_num(noise)), 0.75, axis=1)
    return _STANDARD_ERRORS * np.exp(np.log(around(typical) + 1e-300).mean(axis=1)) * noise.any()


def above(density: NDArray[Any], level: NDArray[Any]) -> NDArray[Any]:
    """Return NaN under the level. Each flank still ends on it."""
    is_clear = density > level
    is_shown = np.convolve(is_clear, np.ones(3), "same") > 0
    return np.where(is_shown, np.maximum(density, level), np.nan) if level.any() else density


def _finite(values: NDArray[Any]) -> NDArray[Any]:
    finite = values[np.isfinite(values)]
    return finite if finite.size else np.zeros(1)

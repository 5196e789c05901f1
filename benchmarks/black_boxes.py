"""The grid's error estimate for systems that come as a file or as a Python function."""

from collections.abc import Iterator

import numpy as np

import koopx
from benchmarks.measure import Row, scratch
from koopx._arrays import Real
from koopx._spectra.measure import relative_l1
from tests.gridded import gyre
from tests.reference import GYRE, GYRE_OBSERVABLE

SIZES = (64, 81, 100, 128, 150, 173, 200, 233, 256, 300)
ORBITS, ALPHA = 2**16, 0.05
STANDARD = {"map": "standard", "parameters": {"K": 0.15}, "observables": "exp(2j*pi*x1)"}


def _standard(x1: Real, x2: Real, K: float) -> tuple[Real, Real]:
    kicked = x2 + K * np.sin(2 * np.pi * x1)
    return x1 + kicked, kicked


def _cat(x1: Real, x2: Real) -> tuple[Real, Real]:
    return 2 * x1 + x2, x1 + x2


def _gyre(t: Real, x: Real, y: Real) -> tuple[Real, Real]:
    fields = gyre.fields(t, x, y)
    return fields["u"], fields["v"]


def rows() -> Iterator[Row]:
    with scratch() as folder:
        file = folder / "gyre.nc"
        gyre.gyre(x=np.linspace(0, 2, 129), y=np.linspace(0, 1, 65)).to_netcdf(file)
        gyres = {
            "gyre, stream function from a file": {"flow": {"file": file, **gyre.PSI}},
            "gyre, velocity from a file": {"flow": {"file": file, **gyre.UV}},
            "gyre, Python function": {"flow": _gyre},
        }
        for exact, forms in [
            (GYRE | {"observables": GYRE_OBSERVABLE}, gyres),
            (STANDARD, {"standard map, Python function": {"map": _standard}}),
            (
                {"map": "cat", "observables": "exp(2j*pi*x1)"},
                {"cat, Python function": {"map": _cat}},
            ),
        ]:
            truth = koopx.spectrum(**exact, method="orbits", orbits=ORBITS, alpha=ALPHA, seed=1)
            for name, form in forms.items():
                results = (
                    koopx.spectrum(**exact | form, n=n, alpha=ALPHA, error_estimate=True)
                    for n in SIZES
                )
                ratios = np.array(
                    [
                        r.density_error.item()
                        / relative_l1(r.density.values[0], truth.density.values[0])
                        for r in results
                    ]
                )
                least, middle, largest = np.quantile(ratios, [0, 0.5, 1])
                yield Row(
                    f"{name}, {len(SIZES)} grids",
                    f"least {least:.2f}, median {middle:.2f}, largest {largest:.1f}",
                    f"{np.mean(np.abs(np.log(ratios)) < np.log(3)):.0%} within 3×",
                )

"""The error estimate against true errors."""

from collections.abc import Iterator

import numpy as np

import koopx
from benchmarks import ensemble
from benchmarks.measure import CHIRIKOV, Row
from koopx._spectra.measure import relative_l1
from tests import reference

RESONANT = (233, 250, 377, 500, 610, 691, 987, 1024, 1597)
SIZES = sorted({*np.geomspace(200, 2500, 40).round().astype(int).tolist(), *RESONANT})


def rows() -> Iterator[Row]:
    theta = np.linspace(-np.pi, np.pi, ensemble.POINTS, endpoint=False)
    cat = reference.exact_density(theta, reference.CAT_THREE_MODES_LAGS)
    anzai = reference.exact_density(theta, reference.ANZAI_LAGS, reference.ANZAI_ATOMS)
    cases = [
        ("cat", reference.CAT_THREE_MODES, {}, cat),
        ("anzai", reference.ANZAI, {"gamma": 1 / 3}, anzai),
        *(("standard", CHIRIKOV, {"K": k}, ensemble.reference(k)) for k in (0.05, 0.15, 0.35)),
    ]
    for name, observable, parameters, exact in cases:
        ratios = []
        for n in SIZES:
            result = koopx.spectrum(name, observable, n, parameters=parameters, error_estimate=True)
            ratios.append((result.density_error / relative_l1(result.density.values, exact)).item())
        label = f"{name}, K = {parameters['K']}" if "K" in parameters else name
        result_text = f"least {min(ratios):.2f}, median {np.median(ratios):.2f}"
        yield Row(
            f"estimate over true error, {label}", f"{len(SIZES)} grids", result_text, "≥ 0.5, ≤ 3"
        )

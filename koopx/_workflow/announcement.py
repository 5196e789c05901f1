"""Where a run's results are, and how far to trust them."""

import json
import sys
from collections.abc import Iterator
from functools import cache
from math import isnan
from typing import TYPE_CHECKING

from koopx._labels.provenance import warnings_of
from koopx._stores import layout
from koopx._workflow.housekeeping import unused_stores
from koopx._workflow.plan import ExperimentPlan, Plan

if TYPE_CHECKING:
    import xarray as xr

_MOST_WARNINGS = 5
_ATTRIBUTE = "worst_by_n"
_ERRORS = {"density_error": "estimated", "exact_error": "against the exact density"}


def announce_results(plan: Plan) -> None:
    _print_once("\n".join(line for experiment in plan for line in _lines(experiment)))


def error_attrs(densities: "xr.Dataset", size: str | None) -> dict[str, str]:
    """Return the worst figures on each grid as an attribute, which is read without xarray."""
    worst = {
        name: densities[name].max(set(densities[name].dims) - {size}).values.ravel().tolist()
        for name in (*_ERRORS, "resonance")
        if name in densities
    }
    return {
        _ATTRIBUTE: json.dumps(
            {size or "": densities[size].values.tolist() if size else [0], **worst}
        )
    }


def _lines(plan: ExperimentPlan) -> Iterator[str]:
    attrs = layout.attributes(plan.folder / layout.DENSITY)
    yield f"Results of {plan.settings.name}:"
    yield from (f"  {path.absolute()}" for path in plan.gathered if path.exists())
    if attrs and _ATTRIBUTE not in attrs:  # An earlier release gathered it.
        from koopx._stores.reading import load

        attrs |= error_attrs(load(plan.folder / layout.DENSITY), plan.estimator.size_name)
    yield from _accuracy(json.loads(attrs.get(_ATTRIBUTE, "{}")))
    warnings = list(warnings_of(attrs))
    yield from (f"  Warning, {warning}" for warning in warnings[:_MOST_WARNINGS])
    if len(warnings) > _MOST_WARNINGS:
        yield "  The other warnings are in the attribute 'warning' of density.zarr."
    if unused := unused_stores(plan):
        yield f"  {len(unused)} store(s) of earlier configs remain; see 'koopx clean'."


def _accuracy(worst: dict[str, list[float]]) -> Iterator[str]:
    known = [name for name in _ERRORS if name in worst]
    for name in known:
        yield f"  Worst {name} (relative L1, {_ERRORS[name]}): {_figures(worst, name)}"
    if not known and "resonance" in worst:
        yield f"  Worst resonance (ripple from short cycles): {_figures(worst, 'resonance')}"
        yield "  For an estimate of the whole error, set 'error_estimate: true'."


def _figures(worst: dict[str, list[float]], name: str) -> str:
    """The finest grid is named too, as it is the one that a study of convergence relies on."""
    size = next(iter(worst))
    by_n = dict(zip(worst[size], worst[name], strict=True))
    sizes = sorted({max(by_n, key=lambda n: (isnan(by_n[n]), by_n[n], n)), max(by_n)})
    return ", ".join(f"{by_n[n]:.2g}" + f" at {size} = {n}" * bool(size) for n in sizes)


@cache
def _print_once(text: str) -> None:
    print(text, file=sys.stderr)

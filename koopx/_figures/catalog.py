"""Which figures an experiment gets, and their captions. This needs no Matplotlib and no results."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, cast

import yaml

from koopx._config.models import Experiment
from koopx._estimators.estimator import Estimator
from koopx._text import ascii_names, spread

Selection = Mapping[str, Any]

ERROR_TABLE = "errors"
#: In a panel: where to cut x3, as a share of its period.
SLICE = "x3 share"
_MOST_DENSITIES = 12
_MOST_PROJECTIONS = 6
_SLICES = 3


@dataclass(frozen=True)
class Sheet:
    """One figure: what all of its panels share, and what each adds."""

    name: str
    kind: Literal["density", "heatmap", "projection", "modes"]
    common: Selection
    panels: Sequence[Selection]
    caption: str


def sheets(settings: Experiment) -> Iterator[Sheet]:
    estimator = settings.estimator()
    settings, dimension = (
        cast(Experiment, estimator.settings),
        next(estimator.studies()).picture.dimension,
    )
    for observable, name in ascii_names(settings.observables, for_files=True).items():
        yield _density(settings, estimator, observable, name)
        yield from _heatmaps(estimator, observable, name)
        if settings.trajectory and settings.atoms and dimension > 1:
            first = {"observable": observable} | {
                key: values[0] for key, values in settings.parameters.items()
            }
            caption = f"Modulus and phase of the heaviest Koopman modes of {observable}."
            yield Sheet(f"modes_{name}", "modes", first, [], caption)
        for n in estimator.pictures if estimator.has_system else ():
            yield from _projections(settings, dimension, {"observable": observable, "n": n}, name)


def captions(settings: Experiment) -> dict[str, str]:
    texts = {sheet.name: sheet.caption for sheet in sheets(settings)}
    if settings.exact or settings.estimator().gives_error:
        texts[ERROR_TABLE] = (
            "Relative L1 errors of the densities: exact_error against the exact spectrum, smoothed "
            "with the same kernel, and density_error as estimated."
        )
    return texts


class _Unprinted(dict[str, str]):
    """Snakemake's report prints a rule's parameters into a script, without escaping them."""

    def __repr__(self) -> str:
        return f"{len(self)} captions"


def captions_for_report(settings: Experiment) -> dict[str, str]:
    """Return reStructuredText in which users' text is only text."""
    written = yaml.safe_dump(
        settings.plain(), allow_unicode=True, default_flow_style=None, sort_keys=False, width=70
    )
    block = "".join(f"\n    {line}" for line in written.splitlines())
    return _Unprinted(
        {
            name: re.sub(r"([^\w\s]|_)", r"\\\1", text) + f"\n\nSettings::\n{block}"
            for name, text in captions(settings).items()
        }
    )


def _density(settings: Experiment, estimator: Estimator[Any], observable: str, name: str) -> Sheet:
    fixed, points = _split(estimator.sweep)
    shown, alpha = spread(points, _MOST_DENSITIES), estimator.request.written["density"]["alpha"]
    caption = f"Spectral density of {observable}, at resolution α = {alpha:.4g}."
    if observable in settings.exact:
        caption += " Red: the exact spectrum, smoothed with the same kernel."
    if settings.atoms:
        caption += " Circles mark the atoms."
    caption += _share(shown, points)
    return Sheet(f"density_{name}", "density", {"observable": observable} | fixed, shown, caption)


def _heatmaps(estimator: Estimator[Any], observable: str, name: str) -> Iterator[Sheet]:
    settings = estimator.settings
    first = {parameter: values[0] for parameter, values in settings.parameters.items()}
    for parameter, spelled in ascii_names(settings.parameters, for_files=True).items():
        if len(settings.parameters[parameter]) > 1:
            others = {key: value for key, value in first.items() if key != parameter}
            common = {"observable": observable, **others, **estimator.sized(estimator.sizes[-1])}
            caption = f"Spectral density of {observable} against frequency and {parameter}."
            yield Sheet(f"heatmap_{name}-{spelled}", "heatmap", common, [{}], caption)


def _projections(
    settings: Experiment, dimension: int, common: Selection, name: str
) -> Iterator[Sheet]:
    """Panels show slices if there are three or more axes, else the sweep, else the bands."""
    fixed, points = _split(settings.parameters)
    common, bands = {**common, **fixed}, ascii_names(settings.projections, for_files=True)
    groups: dict[str, tuple[list[str], list[dict[str, Any]]]] = {}
    if dimension > 2:
        slices = [{SLICE: (k + 0.5) / _SLICES} for k in range(_SLICES)]
        shown = spread(points, _MOST_PROJECTIONS // _SLICES)
        panels = [point | cut for point in shown for cut in slices]
        groups = {spelled: ([band], panels) for band, spelled in bands.items()}
    elif len(points) > 1:
        shown = spread(points, _MOST_PROJECTIONS)
        groups = {spelled: ([band], shown) for band, spelled in bands.items()}
    else:
        shown, labels = points, list(bands)
        for start in range(0, len(labels), _MOST_PROJECTIONS):
            page = labels[start : start + _MOST_PROJECTIONS]
            spelled = bands[page[0]] if len(page) == 1 else f"{bands[page[0]]}-{bands[page[-1]]}"
            groups[spelled] = page, [{"band": band} for band in page] if page[1:] else [{}]
    for spelled, (page, panels) in groups.items():
        described = "; ".join(f"{band}, {_edges(settings, band)}" for band in page)
        caption = (
            f"Modulus and phase of the projection of {common['observable']} on: {described}. "
            f"The phase fades where the modulus is small.{_share(shown, points)}"
        )
        selection = common if page[1:] else {**common, "band": page[0]}
        file = f"projection_{name}-{spelled}-n{common['n']}"
        yield Sheet(file, "projection", selection, panels, caption)


def _edges(settings: Experiment, name: str) -> str:
    band = settings.projections[name]
    text = " ∪ ".join(f"[{low:.4g}, {high:.4g})" for low, high in band.edges[:4])
    text += " ∪ …" * (len(band.edges) > 4)
    return text + (f" smoothed by {band.smooth:.4g}" if band.smooth else "")


def _split(sweep: Mapping[str, Sequence[Any]]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the values that are fixed, and each combination of those that vary."""
    fixed = {name: values[0] for name, values in sweep.items() if len(values) == 1}
    swept = {name: values for name, values in sweep.items() if name not in fixed}
    return fixed, [dict(zip(swept, values, strict=True)) for values in product(*swept.values())]


def _share(shown: Sequence[Any], points: Sequence[Any]) -> str:
    return f" {len(shown)} of {len(points)} points are shown." if len(shown) < len(points) else ""

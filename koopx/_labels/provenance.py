"""The attributes that say how a result was made, and what it warns of."""

import json
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from importlib.metadata import version
from typing import Any, TypeVar

from koopx._errors import KoopxError, KoopxWarning, ResonanceWarning, ToleranceWarning
from koopx._space.domain import Domain
from koopx._version import __version__

Data = TypeVar("Data", bound=Any)
#: Texts, each with its class.
Warnings = Mapping[str, type[KoopxWarning]]
#: The version of the stores' layout.
FORMAT = 4
_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "dask", "zarr")
#: One has a line for each warning, and the other a line for the class of each.
WARNING_ATTRIBUTES = ("warning", "warning_kinds")
_KINDS = {kind.__name__: kind for kind in (KoopxWarning, ResonanceWarning, ToleranceWarning)}
_MERGED = ("settings", "sources")


def describe(settings: Mapping[str, Any], using: Iterable[Any] = ()) -> dict[str, Any]:
    """Return attributes for settings in the config's own words, and the sources of their parts."""
    sources: dict[str, str] = {}
    for part in using:
        files = getattr(part, "files", getattr(part, "file", None)) or ()
        for file in files if isinstance(files, tuple) else [files]:
            sources[file.name] = f"sha256:{file.digest}"
        sources |= part.python.sources if getattr(part, "python", None) else {}
    return {
        "koopx_format": FORMAT,
        "koopx_version": __version__,
        "library_versions": _library_versions(),
        "settings": _to_text(settings),
        "sources": _to_text(sources),
    }


def point_settings(
    domain: Domain, placement: str, parameters: Mapping[str, float], n: int | None
) -> dict[str, Any]:
    size = {"n": n} if n else {}
    return {"parameters": dict(parameters), **size, **domain.settings(), "grid": placement}


def combine(*parts: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the attributes of a result that was made from all these parts."""
    merged: dict[str, dict[str, Any]] = {name: {} for name in _MERGED}
    for attrs in parts:
        for name, total in merged.items():
            for key, value in json.loads(attrs.get(name, "{}")).items():
                extend = key in ("parameters", "observables")
                total[key] = total.get(key, {}) | value if extend else value
    own = {"koopx_key", "real_observables"}  # These describe one store, and do not pass on.
    others = {key: value for attrs in parts for key, value in attrs.items() if key not in own}
    return others | describe({}) | {name: _to_text(total) for name, total in merged.items()}


def settings_of(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return dict(json.loads(attrs.get("settings", "{}")))


def require_known_format(attrs: Mapping[Any, Any], subject: str) -> None:
    found = attrs.get("koopx_format")
    if found is None:
        raise KoopxError(f"{subject} has no koopx_format attribute, so koopx did not write it.")
    if found not in range(1, FORMAT + 1):
        raise KoopxError(
            f"{subject} has koopx_format {found}, but koopx {__version__} reads formats up to "
            f"{FORMAT}. It was written by a newer release: upgrade koopx."
        )


@cache
def _library_versions() -> str:
    return _to_text({name: version(name) for name in _LIBRARIES})


def _to_text(value: Mapping[str, Any]) -> str:
    # Text, not nested attributes, so that netCDF can hold it too. JSON is valid YAML.
    return json.dumps(value, ensure_ascii=False)


def warnings_of(attrs: Mapping[Any, Any]) -> Warnings:
    """Formats 1 and 2 have no kinds."""
    texts, kinds = (str(attrs.get(name, "")).splitlines() for name in WARNING_ATTRIBUTES)
    known = dict(zip(texts, kinds, strict=True)) if len(texts) == len(kinds) else {}
    return {text: _KINDS.get(known.get(text, ""), KoopxWarning) for text in texts}


def with_warnings(
    data: Data, texts: Iterable[str] | Warnings, kind: type[KoopxWarning] = KoopxWarning
) -> Data:
    more = texts if isinstance(texts, Mapping) else dict.fromkeys(texts, kind)
    if not (every := {**warnings_of(data.attrs), **more}):
        return data
    kinds = "\n".join(each.__name__ for each in every.values())
    return data.assign_attrs(warning="\n".join(every), warning_kinds=kinds)


def without_warnings(data: Data, kind: type[KoopxWarning]) -> Data:
    others = {text: own for text, own in warnings_of(data.attrs).items() if own is not kind}
    attrs = {key: value for key, value in data.attrs.items() if key not in WARNING_ATTRIBUTES}
    return with_warnings(data.drop_attrs(deep=False).assign_attrs(attrs), others)


def of_points(points: Mapping[str, Warnings]) -> Warnings:
    """Take the warnings of a sweep by their points' labels, and give each text once."""
    labels: dict[tuple[str, type[KoopxWarning]], list[str]] = defaultdict(list)
    for label, own in points.items():
        for warning in own.items():
            labels[warning].append(label)
    return {
        f"{first}{f' and {len(others)} more point(s)' if others else ''}: {text}": kind
        for (text, kind), (first, *others) in labels.items()
    }


def warn(data: Any, known: Collection[str] = ()) -> None:
    """Show a public function's caller the warnings that it has not seen at an earlier stage."""
    for text, kind in warnings_of(data.attrs).items():
        if text not in known:
            warnings.warn(text, kind, stacklevel=3)

"""Users' names and numbers, as text for file names and messages."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TypeVar

from koopx._errors import KoopxError

Item = TypeVar("Item")


def ascii_names(labels: Iterable[str], *, for_files: bool = False) -> dict[str, str]:
    """Give each label a distinct name of ASCII letters, digits and underscores."""
    fold = str.casefold if for_files else str  # Some file systems ignore case.
    labels = list(labels)
    names: dict[str, str] = {}
    taken: set[str] = set()
    for label in sorted(labels, key=lambda label: (label != _spelled(label), label)):
        name = stem = _spelled(label)
        while fold(name) in taken:
            name = f"{stem}_{len(names)}" if name == stem else f"{name}_"
        names[label] = name
        taken.add(fold(name))
    return {label: names[label] for label in labels}


def _spelled(label: str) -> str:
    def spell(letter: str) -> str:
        words = unicodedata.name(letter, "").split()
        if words[:1] == ["GREEK"]:
            name = words[-1].replace("LAMDA", "LAMBDA")
            return name.capitalize() if "CAPITAL" in words else name.lower()
        return "" if unicodedata.combining(letter) else letter

    spelled = "".join(map(spell, unicodedata.normalize("NFKD", label)))
    return re.sub("[^A-Za-z0-9_]+", "_", spelled).strip("_")[:40] or "unnamed"


def number(value: float) -> str:
    """Return the shortest text that reads back as this very number."""
    return repr(value).removesuffix(".0")


def point_label(point: Mapping[str, float]) -> str:
    return "_".join(f"{name}={number(value)}" for name, value in point.items())


def spread(items: list[Item], most: int) -> list[Item]:
    """Choose evenly from a list that is too long, keeping both ends."""
    if len(items) <= most:
        return items
    return [items[round(k * (len(items) - 1) / (most - 1))] for k in range(most)]


def read_bytes(given: int | str) -> int:
    from dask.utils import parse_bytes  # Planning does without dask.

    try:
        return parse_bytes(given)
    except ValueError:
        raise KoopxError(f"'{given}' is no amount of memory. Write it as in 4GB.") from None


def byte_size(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:.2f} {unit}"
    return f"{count / 1e6:.0f} MB" if count >= 1e7 else f"{count / 1e6:.1f} MB"

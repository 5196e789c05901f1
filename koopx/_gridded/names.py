"""What the names and attributes of coordinates say about their axes."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

_PREFIX = r"(?:.*\.)?"  # A MATLAB struct.
_LONGITUDE = r"(?:nav_|grid_|x|r)?(?:lons?|long|longitudes?)(?:_\w+)?|degrees?_?e(?:ast)?"
_LATITUDE = r"(?:nav_|grid_|y|r)?(?:lats?|latitudes?)(?:_\w+)?|degrees?_?n(?:orth)?"
_AXES = (
    rf"xx?|xs|projection_x_coordinate|{_LONGITUDE}",
    rf"yy?|ys|projection_y_coordinate|{_LATITUDE}",
    r"zz?|zs",
)
_TIME = r"t|ts|(?:\w+_)?times?|time_\w+|\w+ since .*"
Attributes = Mapping[Any, Any]


def axis_of(name: Hashable, attrs: Attributes, names: Sequence[str]) -> int | None:
    """Return the axis that a coordinate stands for. ``names`` are the user's for x1, x2, ..."""
    if name in names:
        return list(names).index(str(name))
    if numbered := re.fullmatch(rf"{_PREFIX}x([1-9]\d?)", str(name), re.IGNORECASE):
        return int(numbered[1]) - 1
    for word in _words(name, attrs):
        for axis, pattern in enumerate(_AXES):
            if _says(pattern, word):
                return axis
    return None


def is_latitude(name: Hashable, attrs: Attributes) -> bool:
    return any(_says(_LATITUDE, word) for word in _words(name, attrs))


def is_time(name: Hashable, attrs: Attributes) -> bool:
    return any(_says(_TIME, word) for word in _words(name, attrs))


def _words(name: Hashable, attrs: Attributes) -> list[str]:
    return [str(name), *(str(attrs.get(key, "")) for key in ("axis", "standard_name", "units"))]


def _says(pattern: str, word: str) -> bool:
    return bool(re.fullmatch(f"{_PREFIX}(?:{pattern})", word, re.IGNORECASE))

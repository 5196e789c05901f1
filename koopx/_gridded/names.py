"""What the names and attributes of coordinates say about their axes."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

_PREFIX = r"(?:.*[./])?"  # A MATLAB struct, or a group.
_LONGITUDE = r"(?:nav_|grid_|x|r)?(?:lons?|long|longitudes?)(?:_\w+)?|degrees?_?e(?:ast)?"
_LATITUDE = r"(?:nav_|grid_|y|r)?(?:lats?|latitudes?)(?:_\w+)?|degrees?_?n(?:orth)?"
_AXES = (
    rf"xx?|xs|projection_x_coordinate|{_LONGITUDE}",
    rf"yy?|ys|projection_y_coordinate|{_LATITUDE}",
    r"zz?|zs",
)
#: As CFD and PIV programs write them: x-coordinate, Position X, Points:0, x_mm.
_SPELLED_OUT = (
    r"{0}[-_ ]?(?:coord\w*|pos\w*|[umck]?m|px)"
    r"|(?:pos\w*|coord\w*|points)[-_ :\[]?(?:{0}|{1})\]?"
)
#: A dimension such as xC, x_face or yu, on a staggered grid.
_STAGGERED = r"{0}(?:[a-z]{{1,2}}|_\w+)"
_TIME = (
    r"t_?(?:s|t|ms|span|vec|out|eval)?|date(?:time)?s?|timestamp"
    r"|(?:\w+[-_])?times?|time_\w+|\w+ since .*"
)
Attributes = Mapping[Any, Any]


def axis_of(name: Hashable, attrs: Attributes, names: Sequence[str]) -> int | None:
    """Return the axis that a coordinate stands for. ``names`` are the user's for x1, x2, ..."""
    if name in names:
        return list(names).index(str(name))
    if numbered := re.fullmatch(rf"{_PREFIX}x([1-9]\d?)", str(name), re.IGNORECASE):
        return int(numbered[1]) - 1
    for word in _words(name, attrs):
        for axis, pattern in enumerate(_AXES):
            if _says(f"{pattern}|{_SPELLED_OUT.format('xyz'[axis], axis)}", word):
                return axis
    return None


def staggered_axis(dim: str) -> int | None:
    """This is weaker evidence than that of `axis_of`, and serves only for dimensions."""
    found = (axis for axis, letter in enumerate("xyz") if _says(_STAGGERED.format(letter), dim))
    return next(found, None)


def is_latitude(name: Hashable, attrs: Attributes) -> bool:
    return any(_says(_LATITUDE, word) for word in _words(name, attrs))


def is_time(name: Hashable, attrs: Attributes) -> bool:
    return any(_says(_TIME, word) for word in _words(name, attrs))


def _words(name: Hashable, attrs: Attributes) -> list[str]:
    return [str(name), *(str(attrs.get(key, "")) for key in ("axis", "standard_name", "units"))]


def _says(pattern: str, word: str) -> bool:
    return bool(re.fullmatch(f"{_PREFIX}(?:{pattern})", word, re.IGNORECASE))

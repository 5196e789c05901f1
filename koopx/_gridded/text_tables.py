"""From the text of a table to its cells, and to the names and units above them."""

import csv
import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from koopx._errors import KoopxError
from koopx._gridded.names import axis_of
from koopx._machine.threads import spans

_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|!|//)+")
_MISSING = ["", "NA", "N/A", "#N/A", "n/a", "--", "null", "NULL", "None"]
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": ""})
#: In order of preference. None stands for any white space.
_SEPARATORS = (";", "\t", ",", "|", None)
#: The separator and the number of columns are told from this many lines.
_SAMPLED_LINES = 64
#: Lines that are split at once. Python's strings take ten times the room of an array's.
_BLOCK_LINES = 4096
#: The peak memory of reading a table, for each of its bytes, lines and cells.
_PEAK_BYTES = (3, 330, 40)
#: A name in quotes, or a word with the unit that follows it in brackets.
_HEADING = re.compile(r'"([^"]*)"|([^\s,;"]+(?:\s*[\[(][^\])]*[\])])?(?: @ [^\s,;]+)?)')
_BRACKETED = r"[\[(]\s*(?P<units>.*?)\s*[\])]"
_PLAIN_UNIT = r"(?P<units>[µumck]?m|[µum]?s|sec|min|h|px|pix|pixels?|deg|\w+(?:/\w+| ?\w\^?-1))"
_WITH_UNITS = (
    r"(?P<name>\w{1,4}) ?/ ?\((?P<units>[^()]+)\)",
    # An index may come before the units, as in Velocity[i] (m/s), and a remark after them.
    rf"(?P<name>.*?\w(?:\[\w\](?=\s*[\[(]))?)\s*{_BRACKETED}(?:\s+[^][()]+)?",
    rf"(?P<name>\w{{1,4}})(?: | ?/ ?){_PLAIN_UNIT}",
)
#: The name keeps an ending such as that of x_mm, since that is how users will call it.
_ENDS_IN_UNIT = r"[^\W_]+_(?P<units>[umck]?m|m?s|px|[mck]?m(?:_per_|_|p)s)"


_COMMENTS = "Start lines that are not data with #."
_ZONES = "koopx reads one zone. Save several as one table, with a column for the time."


class Heading(NamedTuple):
    name: str
    units: str = ""
    #: As it stands in the file.
    text: str = ""


@dataclass(frozen=True)
class Table:
    #: Text, by row and column.
    cells: NDArray[Any]
    #: Each row's line in the file, and the number of the first column.
    lines: NDArray[np.int64]
    first_column: int
    #: One for each column, or none.
    headings: Sequence[Heading]
    #: Whether the headings stand in a comment, where they may be any other words.
    is_tentative: bool

    def part(self, rows: Any = slice(None), columns: slice = slice(None)) -> Self:
        first = self.first_column + (columns.start or 0)
        cells, headings = self.cells[rows, columns], self.headings[columns]
        return replace(
            self, cells=cells, lines=self.lines[rows], first_column=first, headings=headings
        )

    def numbers(self) -> NDArray[Any]:
        if (values := as_numbers(self.cells)) is None:
            row = next(k for k, cells in enumerate(self.cells) if as_numbers(cells) is None)
            column = next(k for k, cell in enumerate(self.cells[row]) if not is_number(cell))
            raise KoopxError(
                f"{self.place(row, column)} is not a number. Write a plain number there, or leave "
                "it empty if it is missing. Start lines that are not data with #."
            )
        return values

    def require_one_decimal_mark(self) -> None:
        """Otherwise one of the two groups thousands, and 1,234 could be either."""
        found = [np.argwhere(np.strings.find(self.cells, mark) >= 0) for mark in ",."]
        if not all(each.size for each in found):
            return
        numeric = [next((at for at in each if is_number(self.cells[*at])), None) for each in found]
        if all(at is not None for at in numeric):
            comma, point = (self.place(*at) for at in numeric if at is not None)
            raise KoopxError(
                f"{comma} has a comma, and {point} a point. Use one decimal mark, and no separator "
                "of thousands."
            )

    def place(self, row: int, column: int) -> str:
        name = f" ({self.headings[column].name})" if self.headings else ""
        cell = str(self.cells[row, column])[:40]
        return f"'{cell}' in row {self.lines[row]}, column {self.first_column + column}{name}"


def as_numbers(cells: NDArray[Any]) -> NDArray[Any] | None:
    cells = np.strings.replace(cells, ",", ".")
    for mark in _MISSING:
        cells[cells == mark] = "nan"
    try:
        return cells.astype(float)
    except ValueError:
        pass
    try:
        return np.reshape([_other_number(cell) for cell in cells.flat], cells.shape)
    except ValueError:
        return None


def _other_number(cell: str) -> complex | float:
    """Take MATLAB's 1+2i, NumPy's (1+2j) and Fortran's 1D-3, but not an accountant's (1.5)."""
    if re.search(r"\d[ij]\)?$", cell):
        return complex(re.sub(r"i(?=\)?$)", "j", cell))
    return float(re.sub(r"(?<=\d)[dD](?=[-+]?\d+$)", "e", cell))


def is_number(cell: str) -> bool:
    try:
        return cell in _MISSING or _other_number(cell.replace(",", ".")) is not None
    except ValueError:
        return False


def read_cells(path: Path) -> Table:
    lines = _lines(path)
    uncommented = [(k, text.partition(" #")[0]) for k, text in lines if not _COMMENT.match(text)]
    filled = [text for _, text in uncommented if re.search(r"\d", text)]
    if not filled:
        raise KoopxError("the table is empty, or holds no numbers.")
    sample = filled[len(filled) // 2 :][:_SAMPLED_LINES]
    separator = max(_SEPARATORS, key=lambda mark: _fit(_split(sample, mark)))
    sampled = _split(sample, separator)
    [(width, _)] = Counter(map(len, sampled)).most_common(1)
    usual = np.median([_count_numbers(row) for row in sampled])
    kept = [line for line in uncommented if line[1].strip(" " if separator == "\t" else None)]
    first = _first_row(_split([text for _, text in kept[:_BLOCK_LINES]], separator), width, usual)
    above = [text for k, text in lines if k < kept[first][0] and text.strip(" \t,;")]
    numbers, kept = np.array([number for number, _ in kept[first:]]), kept[first:]
    cells = np.empty((len(kept), width), np.dtypes.StringDType())
    for block in spans(len(kept), _BLOCK_LINES):
        rows = _split([text for _, text in kept[block]], separator)
        if not block.start and len(rows[0]) == width - 1:
            rows[0].insert(0, "")  # The empty corner of a matrix, lost among spaces.
        for (number, text), row in zip(kept[block], rows, strict=True):
            if len(row) != width:
                raise KoopxError(
                    f"row {number}, '{text[:40]}', has {len(row)} entries, but most have {width}. "
                    + (_ZONES if text.lstrip().upper().startswith("ZONE") else _COMMENTS)
                )
        cells[block] = np.strings.strip(np.array(rows, cells.dtype), " \t\"'")
    if width == 1:  # Here an empty line is an empty cell.
        gaps = [k for k, text in uncommented if numbers[0] < k < numbers[-1] and not text.strip()]
        at = np.searchsorted(numbers, gaps)
        cells, numbers = np.insert(cells, at, "", axis=0), np.insert(numbers, at, gaps)
    table = Table(cells, numbers, 1, *_headings(above, separator, width))
    table.require_one_decimal_mark()
    return table


def table_bytes(path: Path) -> int:
    """Return the memory that reading takes, judged by the middle of the file."""
    with path.open("rb") as stream:
        stream.seek((size := path.stat().st_size) // 2)
        text = stream.read(2**16)
    counts = len(text), text.count(b"\n"), len(re.findall(rb"[^\s,;]+", text))
    return int(np.dot(_PEAK_BYTES, counts) * size / max(len(text), 1))


def _lines(path: Path) -> list[tuple[int, str]]:
    raw = path.read_bytes()
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:  # Only names and units can be affected, as by the µ of µm.
        text = raw.decode("cp1252", errors="replace")
    lines = re.split(r"\r\n?|\n", text.translate(_TYPOGRAPHY).rstrip("\x1a"))
    return [(k, line) for k, line in enumerate(lines, 1) if not line.startswith("sep=")]


def _split(lines: Sequence[str], separator: str | None) -> list[list[str]]:
    if separator is None:
        return [line.split() for line in lines]
    # One line at a time, so that a stray quote cannot swallow those that follow.
    return [
        next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if '"' in line
        else line.split(separator)
        for line in lines
    ]


def _count_numbers(row: Sequence[str]) -> int:
    cells = (cell.strip(" \t\"'") for cell in row)
    return sum(is_number(cell) for cell in cells if cell)


def _fit(rows: list[list[str]]) -> tuple[float, int]:
    """The right separator leaves the largest share of the entries as numbers."""
    numbers, entries = sum(map(_count_numbers, rows)), sum(bool(c.strip()) for r in rows for c in r)
    return round(numbers / max(entries, 1), 2), numbers


def _count_words(row: Sequence[str]) -> int:
    return sum(not is_number(cell.strip(" \t\"'")) for cell in row)


def _first_row(rows: list[list[str]], width: int, usual: float) -> int:
    """Return the first row of data: the one after the last title, name or unit."""

    def is_data(row: list[str]) -> bool:
        # Some columns may hold words in every row, and one more cell may be a mistake.
        mostly_numbers = _count_numbers(row) >= max(_count_words(row) - (width - usual), 1)
        return mostly_numbers and (len(row) == width or not _count_words(row))

    first = next((k for k, row in enumerate(rows) if is_data(row) and len(row) >= width - 1), 0)
    while first and not _count_words(rows[first - 1]):
        first -= 1  # Empty cells and short rows are data too, and are judged as such.
    return first


def _headings(
    above: list[str], separator: str | None, width: int
) -> tuple[Sequence[Heading], bool]:
    text = "\n".join(above)
    if re.search(r"\b(F|DATAPACKING)\s*=\s*BLOCK", text, re.IGNORECASE):
        raise KoopxError("it has Tecplot's block packing. Export it with point packing.")
    if listed := re.search(r"VARIABLES\s*=(.*?)(?:\bZONE\b|\w+AUXDATA|\Z)", text, re.I | re.S):
        above = [listed[1].replace("\n", " ")]
    elif text.startswith("#DaVis") and len(units := re.findall('"[^"]*" "([^"]*)"', text)) == 3:
        return [*map(Heading, "xyuv", [*units, units[2]]), *[Heading("")] * (width - 4)], False
    rows = [
        _words(_COMMENT.sub("", line, 1) if _COMMENT.match(line) else line, separator, width)
        for line in above
    ]
    fitting = [k for k, row in enumerate(rows) if len(row) == width]
    named = [
        k for k in fitting if any(axis_of(_heading(w).name, {}, ()) is not None for w in rows[k])
    ]
    units_below = len(rows) > 1 and all(_is_unit(w) for w in rows[-1])
    line = named[-1] if named else len(rows) - 1 - (units_below and len(rows) - 2 in fitting)
    if line not in fitting:
        return (), False
    headings = [_heading(word) for word in rows[line]]
    if line + 1 in fitting:
        units = [re.sub(f"^{_BRACKETED}$", r"\1", word) for word in rows[line + 1]]
        headings = [h._replace(units=h.units or u) for h, u in zip(headings, units, strict=True)]
    elif rows[line + 1 :] and any(re.fullmatch(_BRACKETED, word) for word in rows[line + 1]):
        raise KoopxError(f"the row of units, '{above[line + 1][:40]}', needs one for each column.")
    return headings, bool(_COMMENT.match(above[line])) and not named


def _is_unit(word: str) -> bool:
    return any(re.fullmatch(pattern, word) for pattern in ("|-", _BRACKETED, _PLAIN_UNIT))


def _words(line: str, separator: str | None, width: int) -> list[str]:
    """A heading need not be split as the data are, and R gives row numbers none."""
    spaced = [quoted or word for quoted, word in _HEADING.findall(line)]
    bracketed = re.findall(r"[\[(][^\])]*[\])]", line) if line.lstrip()[:1] in "[(" else []
    splits = [_split([line], separator or "\t")[0], spaced, bracketed, _split([line], ",")[0]]
    splits += [["", *words] for words in splits[:2] if words[1:] and words[0].strip()]
    words = next((words for words in splits if len(words) == width), spaced)
    return [word.strip(" \t\"'") for word in words]


def _heading(text: str) -> Heading:
    for pattern in _WITH_UNITS:
        if match := re.fullmatch(pattern, text):
            return Heading(match["name"], match["units"], text)
    ending = re.fullmatch(_ENDS_IN_UNIT, text)
    return Heading(
        text, re.sub("(_per_|_|(?<=m)p)s$", "/s", ending["units"]) if ending else "", text
    )

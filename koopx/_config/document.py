"""A YAML file as plain text values, with the line of each.

YAML's own typing is not used: it reads ``on`` as a boolean and ``1e-3`` as text, and it lets a
repeated key win silently. The typed models read the text instead.
"""

import json
import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from koopx._errors import KoopxError
from koopx._settings.validation import Mistake, Place

MAX_VALUES = 200_000
MAX_DEPTH = 20
_NOTHING = ("", "~", "null", "Null", "NULL")
#: 'key =' at the start of a line or of braces. After a dash it is a step, unless it is the name.
_EQUALS = re.compile(r"(^\s*(?:- +(?=name\b))?|\{\s*)([^\W\d]\w*)\s*=(?!=)\s*")


@dataclass
class Document:
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    mistakes: list[Mistake] = field(default_factory=list)

    def line_of(self, place: Place) -> int | None:
        """Return the line of a place, or of the nearest entry that holds it."""
        found = (self.lines.get(place[:size]) for size in range(len(place), 0, -1))
        return next(filter(None, found), None)

    def convert(self, node: yaml.Node, place: Place) -> Any:
        if len(self.lines) > MAX_VALUES or len(place) > MAX_DEPTH:
            raise KoopxError(
                f"it holds over {MAX_VALUES:,} values or nests over {MAX_DEPTH} deep. Split it."
            )
        self.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.CollectionNode) and node.flow_style:
            _rejoin_calls(node)
        if isinstance(node, yaml.SequenceNode):
            self._check_commas(node, place)
            return [self.convert(item, (*place, i)) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        return None if node.value in _NOTHING and not getattr(node, "style", None) else node.value

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key_node, value in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise KoopxError(f"line {key_node.start_mark.line + 1} has a key that is not text.")
            key = key_node.value
            if key in own:
                first = self.lines[(*place, key)]
                message = f"Repeated key: it is on line {first} too. Keep one."
                self.mistakes.append(Mistake((*place, key), message))
            self.lines[(*place, key)] = key_node.start_mark.line + 1
            converted = self.convert(value, (*place, key))
            parents = converted if isinstance(converted, list) else [converted]
            if key == "<<" and all(isinstance(parent, dict) for parent in parents):
                for parent in reversed(parents):
                    inherited |= parent
            else:
                own[key] = converted
        return inherited | own

    def _check_commas(self, node: yaml.SequenceNode, place: Place) -> None:
        """Catch [0,1, 0,15] and [0,05], which YAML would read as whole numbers."""
        if not all(isinstance(item, yaml.ScalarNode) for item in node.value):
            return
        tight = [
            second.value
            for first, second in pairwise(node.value)
            if second.start_mark.index - first.end_mark.index == 1
            and first.value.lstrip("-").isdigit()
            and second.value.isdigit()
        ]
        spaced = any(b.start_mark.index - a.end_mark.index > 1 for a, b in pairwise(node.value))
        leading_zero = any(len(digits) > 1 and digits[0] == "0" for digits in tight)
        if "parameters" in place and tight and (spaced or leading_zero):
            message = (
                "This list seems to have a decimal comma. Write 0.15 for a fraction, and a space "
                "after each comma between values."
            )
            self.mistakes.append(Mistake(place, message))


def _rejoin_calls(node: yaml.CollectionNode) -> None:
    """Inside [ ] and { }, YAML splits linspace(0, 1, 5) at its commas. Put it together again."""
    kept: list[Any] = []
    unclosed, pieces = None, []
    for entry in node.value:
        kept.append(entry)
        parts = entry if isinstance(entry, tuple) else (entry,)
        if not all(isinstance(part, yaml.ScalarNode) and not part.style for part in parts):
            unclosed = None
            continue
        written = [part for part in parts if part.value] or parts
        if unclosed and len(written) == 1:
            pieces.append(written[0].value)
        else:
            unclosed, pieces = written[-1], [written[-1].value]
        text = ", ".join(pieces)
        if text.count("(") <= text.count(")"):
            unclosed.value, unclosed = text, None
            del kept[len(kept) - len(pieces) + 1 :]
    node.value = kept


def _colons_for_equals(text: str) -> str:
    return "".join(
        f"\nA key takes a colon, not '='. On line {number}, write '{offer.strip()}'."
        for number, line in enumerate(text.splitlines(), 1)
        if (offer := _EQUALS.sub(r"\1\2: ", line)) != line
    )


def read_document(path: Path) -> Document:
    document = Document()
    try:
        raw = path.read_bytes()
        text = raw.decode(json.detect_encoding(raw))  # UTF-8, -16 or -32, marked or not.
        root = yaml.compose(text.replace("\xa0", " "), yaml.BaseLoader)
        document.data = {} if root is None else document.convert(root, ())
    except KoopxError as error:
        raise KoopxError(f"Cannot read {path}: {error}") from None
    except OSError as error:
        raise KoopxError(
            f"Cannot read {path}: {error.strerror}. 'koopx init' writes a config to start from."
        ) from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise KoopxError(
            f"Cannot read {path}: line {line} is not UTF-8. Save it as UTF-8."
        ) from None
    except (yaml.YAMLError, RecursionError) as error:
        remedy = _colons_for_equals(text) or (
            "\nIndent with spaces, not tabs, and put quotes round text that has ': ' or '#' in it "
            "or starts with a symbol."
        )
        raise KoopxError(f"Cannot read {path} as YAML: {error}{remedy}") from None
    return document

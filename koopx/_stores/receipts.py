"""The file in each of the workflow's output folders that says what it was made for, and from."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from koopx._disk.atomic import appearing

_NAME = ".koopx-receipt.json"
_CHECKSUM_BYTES = 4

_made_here: set[Path] = set()


class Receipt(NamedTuple):
    #: The digest of the settings.
    key: str
    #: The digest of the contents.
    fingerprint: str
    files: int
    #: The inputs' fingerprints at the time, by their names.
    inputs: Mapping[str, str | None]


class Order(NamedTuple):
    """A folder to be made."""

    path: Path
    key: str
    inputs: Mapping[str, str | None]


@contextmanager
def fulfilling(order: Order) -> Iterator[Path]:
    """Yield a folder to fill, which appears whole and with its receipt."""
    with appearing(order.path) as draft:
        draft.mkdir()
        yield draft
        files = files_in(draft)
        receipt = Receipt(order.key, _fingerprint(files), len(files), order.inputs)
        (draft / _NAME).write_text(json.dumps(receipt._asdict()), encoding="ascii")
    if read(order.path) == receipt:
        _made_here.add(order.path.absolute())


def is_fresh(folder: Path) -> bool:
    """Tell whether this process made it, so that reading it back would only check the memory."""
    return folder.absolute() in _made_here


def read(folder: Path) -> Receipt | None:
    """Stores of format 1 have none."""
    try:
        return Receipt(**json.loads((folder / _NAME).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def files_in(folder: Path) -> list[Path]:
    return [
        Path(root, name) for root, _, names in os.walk(folder) for name in names if name[0] != "."
    ]


def _fingerprint(files: list[Path]) -> str:
    """Each chunk ends in its checksum, so the ends stand for the whole."""
    digest = hashlib.sha256()
    for file in sorted(files):
        with file.open("rb", buffering=0) as stream:
            stream.seek(max(0, file.stat().st_size - _CHECKSUM_BYTES))
            digest.update(stream.read())
    return digest.hexdigest()[:16]

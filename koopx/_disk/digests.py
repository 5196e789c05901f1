"""The digest of a file or a folder, computed once for as long as it stays the same."""

import hashlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

#: A file could change again unnoticed within one tick of its clock. Some clocks count seconds.
_TICK_NS, _COARSE_TICK_NS = 2 * 10**7, 2 * 10**9


class _State(NamedTuple):
    file: Path
    size: int
    inode: int
    modified: int
    changed: int


_known: dict[Path, tuple[list[_State], str]] = {}


def digest_of(path: Path) -> str:
    states = [_state(file) for file in sorted(files_in(path))]
    if (known := _known.get(path)) and known[0] == states:
        return known[1]
    now, digest = time.time_ns(), hashlib.sha256()
    for file, *_ in states:
        with file.open("rb") as stream:
            digest.update(file.relative_to(path).as_posix().encode())
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    last = max((state.changed for state in states), default=0)
    if abs(now - last) > (_TICK_NS if last % 10**9 else _COARSE_TICK_NS):
        _known[path] = states, digest.hexdigest()
    return digest.hexdigest()


def files_in(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Follow links, as readers do, but not round a circle."""
    if path.is_file():
        yield path
    elif path.is_dir() and (folder := path.resolve()) not in above:
        for entry in path.iterdir():
            yield from files_in(entry, above | {folder})


def _state(file: Path) -> _State:
    status = file.stat()
    return _State(file, status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns)

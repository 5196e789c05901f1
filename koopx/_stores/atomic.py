"""Files and folders that appear and vanish whole."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SUFFIX = ".koopx-partial"


@contextmanager
def appearing(path: Path) -> Iterator[Path]:
    """Yield a place to write to, and give it the final name only if all went well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _hidden_beside(path)
    try:
        yield draft
        if path.is_dir():
            remove(path)
        draft.replace(path)
    finally:
        _delete(draft)


def remove(path: Path) -> None:
    if path.exists():
        _delete(path.rename(_hidden_beside(path)))


def clear_leftovers(experiment: Path) -> None:
    """Delete what killed runs left half written. No run may be alive."""
    for folder in ("", "projections/", "stages/*/", "stages/*/*/"):
        for leftover in list(experiment.glob(f"{folder}.*{_SUFFIX}")):
            _delete(leftover)


def _hidden_beside(path: Path) -> Path:
    # Unique, since a cluster job can outlive the run that submitted it.
    return path.with_name(f".{uuid.uuid4().hex}{_SUFFIX}")


def _delete(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)

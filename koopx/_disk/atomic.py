"""Files and folders that appear and vanish whole."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from koopx._disk import claims
from koopx._errors import KoopxError

_SUFFIX = ".koopx-partial"
#: Long, because a suspended cluster job is silent too, and a leftover only costs disk.
_PATIENCE_SECONDS = 3600


@contextmanager
def appearing(path: Path) -> Iterator[Path]:
    """Yield a place to write to, and give it the final name only if all went well.

    A file replaces an earlier one. A folder does not: the workflow clears the way for a job, so a
    folder that is there now is the work of another job, which others may be reading.
    """
    wrapper = _hidden_beside(path)
    draft, seal = wrapper / "draft", wrapper / "seal"
    try:
        wrapper.mkdir(parents=True)
        seal.touch()
        claims.keep_fresh(wrapper)
        yield draft
        if not seal.exists():  # Writers make their folders anew, so the draft proves nothing.
            raise KoopxError(f"The draft of {path} was deleted while it was written. Run again.")
        if not (draft.is_dir() and path.is_dir() and any(path.iterdir())):
            draft.replace(path)
    finally:
        _delete(wrapper)


def remove(path: Path) -> None:
    if path.exists():
        _delete(path.rename(_hidden_beside(path)))


def clear_leftovers(experiment: Path) -> None:
    """Delete what dead jobs left half written. A cluster job can outlive the run that sent it."""
    for folder in ("", "projections/", "stages/*/", "stages/*/*/"):
        for leftover in list(experiment.glob(f"{folder}.*{_SUFFIX}")):
            if claims.is_abandoned(leftover, _PATIENCE_SECONDS):
                remove(leftover)


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{claims.new_name()}{_SUFFIX}")


def _delete(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)

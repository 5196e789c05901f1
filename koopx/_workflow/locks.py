"""One run at a time in a folder. A lock ends with its process, however that dies."""

import atexit
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from koopx._disk import claims
from koopx._errors import KoopxError
from koopx._workflow import snakemake_internals

_NAME = ".koopx.lock"
#: A dozen missed touches, which also covers the attribute cache of NFS.
_PATIENCE_SECONDS = 120

_held: dict[Path, IO[bytes]] = {}


def hold(folder: Path) -> None:
    """Keep other runs out of a folder until this process ends."""
    folder = folder.resolve()
    if folder in _held:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stream = (folder / _NAME).open("ab")
        if not _flock(stream, folder):
            _claim(folder)
    except OSError as error:
        raise KoopxError(
            f"Cannot write to {folder}: {error.strerror}. Use another folder."
        ) from None
    _held[folder] = stream


def take_over(workflow: Any) -> None:
    """Clear the locks that Snakemake keeps for a dead run, if this one holds the directory."""
    records = Path(".snakemake").resolve()
    if records in _held and snakemake_internals.has_locks(workflow):
        if _snakemake_runs_in(Path.cwd()):
            raise _busy(Path.cwd())
        snakemake_internals.clear_locks(workflow)


def _flock(stream: IO[bytes], folder: Path) -> bool:
    """Return whether the file system can lock, which some on clusters cannot."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        stream.close()
        raise _busy(folder) from None
    except OSError:
        return False
    return True


def _claim(folder: Path) -> None:
    """Leave a mark before looking for others, so that two runs cannot both find none."""
    mine = folder / f"{_NAME}-{claims.new_name()}"
    mine.touch()
    for other in set(folder.glob(f"{_NAME}-*")) - {mine}:
        if not claims.is_abandoned(other, _PATIENCE_SECONDS):
            mine.unlink()
            raise _busy(folder, " If it has died on another host, wait two minutes.")
        other.unlink(missing_ok=True)
    claims.keep_fresh(mine)
    atexit.register(mine.unlink, missing_ok=True)


def _snakemake_runs_in(folder: Path) -> bool:
    """Find the workflows that do not take koopx's lock, or have not taken it yet."""
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            is_snakemake = snakemake_internals.is_main_command(process.cmdline())
            if is_snakemake and Path(process.cwd()) == folder:
                return True
    return False


def _busy(folder: Path, more: str = "") -> KoopxError:
    folder = folder.parent if folder.name == ".snakemake" else folder
    return KoopxError(f"Another run is alive in {folder}. Wait for it to finish, or stop it.{more}")

"""One run at a time. The system frees these locks when their process dies, however it dies."""

import shutil
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from koopx._errors import KoopxError

_held: dict[Path, FileLock] = {}


def hold(folder: Path) -> None:
    """Keep other runs out of a folder until this process ends."""
    folder = folder.resolve()
    if folder in _held:
        return
    lock = FileLock(folder / ".koopx.lock", thread_local=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise _busy(folder) from None
    except OSError as error:
        raise KoopxError(
            f"Cannot write to {folder}: {error.strerror}. Use another folder."
        ) from None
    _held[folder] = lock


def take_over(workdir: Path) -> None:
    """Hold a working directory, and clear the locks that Snakemake keeps for a dead run."""
    hold(workdir / ".snakemake")
    locks = workdir / ".snakemake" / "locks"
    if any(locks.glob("*")):
        if _snakemake_runs_in(workdir.resolve()):
            raise _busy(workdir.resolve())
        shutil.rmtree(locks)


def _snakemake_runs_in(folder: Path) -> bool:
    """Find the workflows that do not take koopx's lock, or have not taken it yet."""
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            is_snakemake = any(Path(word).name == "snakemake" for word in process.cmdline()[:3])
            if is_snakemake and Path(process.cwd()) == folder:
                return True
    return False


def _busy(folder: Path) -> KoopxError:
    folder = folder.parent if folder.name == ".snakemake" else folder
    return KoopxError(f"Another run is alive in {folder}. Wait for it to finish, or stop it.")

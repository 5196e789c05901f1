"""Where compiled kernels are kept. Planning imports this, so it does without Numba."""

import hashlib
import os
import shutil
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_OWN = _PACKAGE / "__pycache__"


@cache
def kernel_folder() -> Path | None:
    """Return None if there is no folder to write to.

    Its name has a digest of the whole package. A kernel contains the kernels that it calls and the
    constants that it uses, and Numba would notice a change only in its own file.
    """
    digest = hashlib.sha256()
    for file in sorted(_PACKAGE.rglob("*.py")):
        digest.update(file.read_bytes())
    name = f"koopx-kernels-{digest.hexdigest()[:16]}"
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), str(_OWN), users]):
        with suppress(OSError):
            if not (folder := Path(parent).absolute() / name).exists():
                folder.mkdir(parents=True, exist_ok=True)
                _clear_earlier_releases(folder)
            if os.access(folder, os.W_OK) or any(folder.iterdir()):
                return folder
    return None


def is_compiled(module: str) -> bool:
    """Tell whether the kernels of a file, such as cycles_loops, have been compiled."""
    folder = kernel_folder()
    return folder is not None and any(folder.glob(f"{module}.*"))


def _clear_earlier_releases(folder: Path) -> None:
    """Other places may be shared with other installations."""
    if folder.parent == _OWN:
        for other in set(_OWN.glob("koopx-kernels-*")) - {folder}:
            shutil.rmtree(other, ignore_errors=True)

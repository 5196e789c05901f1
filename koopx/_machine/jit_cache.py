"""A cache of compiled kernels that any number of processes may fill at once.

Numba numbers its files through a shared index. Two processes that compile different signatures can
take the same number, and later runs then load the wrong code. Here each file is named by its key.
"""

import hashlib
import pickle
import sys
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

from koopx._disk.atomic import appearing
from koopx._machine.kernel_folder import kernel_folder


class _FilesByKey:
    """Stands in for Numba's IndexDataCacheFile."""

    def __init__(self, stem: Path) -> None:
        self.stem = stem

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, data: Any) -> None:
        try:
            with appearing(self._path(key)) as draft:
                draft.write_bytes(dumps(data))
        except OSError:  # A full disk only means compiling again.
            return

    def flush(self) -> None:
        """Nothing goes stale, since the folder is named by the source."""

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((numba.__version__, sys.version, key)).encode()).hexdigest()
        return self.stem.with_name(f"{self.stem.name}.{digest[:16]}.nbc")


def enable_cache(dispatcher: Any) -> None:
    """Cache on disk, unless no folder is writable or Numba's private attributes have changed."""
    if (folder := kernel_folder()) is None:
        return
    function = dispatcher.py_func
    stem = folder / f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
    try:
        uncached = dispatcher._cache
    except AttributeError:
        return
    try:
        dispatcher.enable_caching()
        dispatcher._cache._cache_file = _FilesByKey(stem)
    except (RuntimeError, AttributeError):
        dispatcher._cache = uncached

"""All that relies on private parts of Numba. tests/machine/test_numba_internals.py checks each."""

import hashlib
import pickle
import sys
import warnings
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from koopx._disk.atomic import appearing
from koopx._machine.kernel_folder import kernel_folder

#: The flags that compile without reference counts.
UNCOUNTED = {"_nrt": False}


def item_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """In an intrinsic of an array and an index, find the item without counting a reference."""
    array, index = signature.args
    data = context.make_array(array)(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], index, numba.intp)])


def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Define an intrinsic."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        int32, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        address = builder.bitcast(item_pointer(context, builder, signature, arguments), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, int32(0), int32(3), int32(1)])

    return numba.void(array, index), generate


class _FilesByKey:
    """A cache of compiled kernels that any number of processes may fill at once.

    Numba numbers its files through a shared index. Two processes that compile different signatures
    can take the same number, and later runs then load the wrong code. Here a key names each file.
    """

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
    """Cache on disk, if a folder is writable. Numba's own index is never used."""
    if (folder := kernel_folder()) is None:
        return
    function = dispatcher.py_func
    stem = folder / f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
    try:
        cache = FunctionCache(function)
    except RuntimeError:  # Numba asks for a writable folder of its own.
        return
    if hasattr(dispatcher, "_cache") and hasattr(cache, "_cache_file"):
        cache._cache_file = _FilesByKey(stem)
        dispatcher._cache = cache
    else:
        warnings.warn(
            f"koopx cannot cache its kernels safely with Numba {numba.__version__}, so each run "
            "compiles them again. Update koopx, or install an earlier Numba.",
            RuntimeWarning,
            stacklevel=1,
        )

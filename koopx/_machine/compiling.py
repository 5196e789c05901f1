"""Whether kernels are being compiled, and a clock that stands still meanwhile."""

import time

#: Numba compiles on one thread at a time, and one compilation may begin inside another.
_beginnings: list[float] = []
_seconds = 0.0


def begin() -> None:
    _beginnings.append(time.monotonic())


def end() -> None:
    global _seconds
    if len(_beginnings) == 1:
        _seconds += time.monotonic() - _beginnings[0]
    _beginnings.pop()


def is_compiling() -> bool:
    return bool(_beginnings)


def working_time() -> float:
    return min([time.monotonic(), *_beginnings]) - _seconds

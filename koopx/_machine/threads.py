"""Running independent tasks on dask's threads."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import dask.threaded
from dask.system import CPU_COUNT

from koopx._errors import KoopxError

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """Return the given number of threads, or by default as many as this process may use."""
    if threads is None:
        return dask.config.get("num_workers", None) or CPU_COUNT
    if threads < 1:
        raise KoopxError(f"threads must be at least 1, not {threads}; None uses all cores.")
    return threads


def run_each(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """Return ``function(item)`` for each item, in order."""
    # Partials hide the arguments from dask, which would otherwise search and hash them.
    graph = {("koopx", i): (partial(function, item),) for i, item in enumerate(items)}
    if threads == 1 or len(graph) <= 1:
        return [task() for (task,) in graph.values()]
    return list(dask.threaded.get(graph, list(graph), num_workers=threads))


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into slices of at most ``size``."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]

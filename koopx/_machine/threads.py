"""Independent tasks on dask's threads, which stop when one fails or the caller is interrupted."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextvars import ContextVar, copy_context
from functools import partial
from typing import TypeVar

import dask.threaded
from dask.system import CPU_COUNT

from koopx._errors import KoopxError

Item = TypeVar("Item")
Result = TypeVar("Result")

#: An event for each call of `run_each` that the running task is part of.
_stops: ContextVar[tuple[threading.Event, ...]] = ContextVar("stops", default=())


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
    """Return ``function(item)`` for each item, in order.

    After a failure or Ctrl-C no further task starts, and the error is raised at once. A task that
    is running goes on in the background, to its end or to its next item of `until_abandoned`.
    """
    items, stop = list(items), threading.Event()
    if threads == 1 or len(items) <= 1:
        return [function(item) for item in until_abandoned(items)]
    errors: list[BaseException] = []

    def run(item: Item) -> Result:
        _stops.set((*_stops.get(), stop))
        try:
            _stop_if_abandoned()
            return function(item)
        except BaseException as error:
            errors.append(error)  # Before the others stop, so the first is the cause.
            stop.set()
            raise

    # Partials hide the arguments from dask, which would otherwise search and hash them.
    graph = {
        ("koopx", i): (partial(copy_context().run, run, item),) for i, item in enumerate(items)
    }
    try:
        return list(dask.threaded.get(graph, list(graph), num_workers=threads))
    except CancelledError as error:
        raise (errors[0] if errors else error) from None
    finally:
        stop.set()


def until_abandoned(items: Iterable[Item]) -> Iterator[Item]:
    """Let a long task of `run_each` end between two items, once nobody waits for it."""
    for item in items:
        _stop_if_abandoned()
        yield item


def _stop_if_abandoned() -> None:
    if any(stop.is_set() for stop in _stops.get()):
        raise CancelledError


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into slices of at most ``size``."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]

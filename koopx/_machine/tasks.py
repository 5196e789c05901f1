"""Running many tasks, on this machine's threads or on a dask.distributed cluster."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any

from koopx._errors import KoopxError
from koopx._machine.imports import importing
from koopx._machine.threads import run_each, spans

#: Takes a function and its arguments, and yields the results in order.
Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]

#: Tasks for each thread that are under way at once, which bounds the memory for their results.
_WAVE = 16
#: A cluster's task costs milliseconds, so it takes several items while that leaves enough tasks.
_LARGEST_TASK, _TASKS_FOR_THREAD = 16, 12
#: Tasks for each thread that keep a cluster busy while results travel.
_QUEUED = 3
_WAIT_SECONDS = 600


@contextmanager
def runner(scheduler: Any, threads: int) -> Iterator[Runner]:
    """``scheduler`` is an address, a client, or None for threads."""
    if scheduler is None:
        yield partial(_on_threads, threads)
    else:
        with cluster(scheduler) as client:
            yield partial(_on_cluster, client)


@contextmanager
def cluster(scheduler: Any) -> Iterator[Any]:
    """Yield a client that has a worker."""
    try:
        with importing:
            from distributed import Client
    except ImportError:
        raise KoopxError("'scheduler' needs the package distributed: pip install it.") from None
    try:
        given = isinstance(scheduler, Client)
        connection = nullcontext(scheduler) if given else Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise KoopxError(
            f"No dask scheduler answers at {scheduler} ({error}). Start one, or remove 'scheduler'."
        ) from None
    with connection as client:
        client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        yield client


def _on_threads(
    threads: int, function: Callable[[Any], Any], items: Sequence[Any]
) -> Iterator[Any]:
    for wave in spans(len(items), _WAVE * threads):
        yield from run_each(function, items[wave], threads)


def _on_cluster(client: Any, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    # As a task's result it travels to each worker once, and is made again if a worker dies.
    shared = client.submit(partial(_itself, function), pure=False)
    threads = sum(client.nthreads().values())
    size = max(1, min(len(items) // (_TASKS_FOR_THREAD * threads), _LARGEST_TASK))
    waiting: deque[Any] = deque()
    for which in spans(len(items), size):
        waiting.append(client.submit(partial(_call, items[which]), shared, pure=False))
        if len(waiting) > max(_WAVE // size, _QUEUED) * threads:
            yield from waiting.popleft().result()
    while waiting:
        yield from waiting.popleft().result()


def _itself(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return function


def _call(items: Sequence[Any], function: Callable[[Any], Any]) -> list[Any]:
    return [function(item) for item in items]


def is_on_worker() -> bool:
    with suppress(KeyError, ValueError):
        return bool(sys.modules["distributed"].get_worker())
    return False

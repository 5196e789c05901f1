"""Tasks on threads stop when nobody waits for them."""

import itertools
import signal
import threading
import time

import pytest

from koopx._machine.threads import run_each, until_abandoned


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 2, 30])
def test_results_come_in_order_from_nested_calls(threads, count):
    sums = run_each(lambda k: sum(run_each(abs, range(k), threads)), range(count), threads)
    assert sums == [k * (k - 1) // 2 for k in range(count)]


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_no_task_starts_after_a_failure_or_an_interrupt(threads, error):
    started, all_busy, released = [], threading.Barrier(threads), threading.Event()
    ended = threading.Semaphore(0)

    def task(number):
        started.append(number)
        if all_busy.wait(60) == 0:
            if error is ValueError:
                raise error
            time.sleep(0.1)  # Until the caller has handed out its tasks, and only waits.
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        assert released.wait(60)
        started.append("ended")
        ended.release()

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            run_each(task, range(50), threads)
        assert "ended" not in started
    finally:
        released.set()
        signal.signal(signal.SIGINT, earlier)
    assert all(ended.acquire(timeout=60) for _ in range(threads - 1))
    assert len(set(started) - {"ended"}) == threads


def test_long_tasks_of_nested_calls_end_and_the_first_error_is_raised():
    all_busy, ended = threading.Barrier(3), threading.Semaphore(0)

    def endless(_):
        all_busy.wait(60)
        try:
            for _ in until_abandoned(itertools.count()):
                pass
        finally:
            ended.release()

    def task(number):
        if number == 0:
            run_each(endless, range(2), 2)
        all_busy.wait(60)
        raise ValueError("the cause")

    with pytest.raises(ValueError, match="the cause"):
        run_each(task, range(2), 2)
    assert ended.acquire(timeout=60) and ended.acquire(timeout=60)

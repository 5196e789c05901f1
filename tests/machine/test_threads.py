"""Tasks on threads stop when nobody waits for them."""

import itertools
import signal
import threading

import pytest

from koopx._machine.threads import run_each, until_abandoned


def join_the_workers():
    for thread in threading.enumerate():
        if thread.name.startswith("koopx"):
            thread.join(60)
            assert not thread.is_alive()


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 2, 30])
def test_results_come_in_order_from_nested_calls(threads, count):
    sums = run_each(lambda k: sum(run_each(abs, range(k), threads)), range(count), threads)
    assert sums == [k * (k - 1) // 2 for k in range(count)]


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_no_task_starts_after_a_failure_or_an_interrupt(threads, error):
    started, all_busy, released = [], threading.Barrier(threads), threading.Event()

    def task(number):
        started.append(number)
        all_busy.wait(60)
        if number == threads - 1:
            if error is ValueError:
                raise error
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        assert released.wait(60)
        started.append("ended")

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            run_each(task, range(50), threads)
        assert "ended" not in started
    finally:
        released.set()
        signal.signal(signal.SIGINT, earlier)
    join_the_workers()
    assert set(started) == {*range(threads), "ended"}


def test_long_tasks_of_nested_calls_end_and_the_first_error_is_raised():
    all_busy = threading.Barrier(3)

    def endless(_):
        all_busy.wait(60)
        for _ in until_abandoned(itertools.count()):
            pass

    def task(number):
        if number == 0:
            run_each(endless, range(2), 2)
        all_busy.wait(60)
        raise ValueError("the cause")

    with pytest.raises(ValueError, match="the cause"):
        run_each(task, range(2), 2)
    join_the_workers()

import threading
import time

import pytest

from simulator import using_threads
from simulator.runtime import parallel_map, thread_count


def test_results_keep_their_order_and_work_stays_near_the_reader():
    started = []

    def work(item):
        started.append(item)
        time.sleep(0.002 * (item % 3))
        return item

    with using_threads(3):
        for expected, found in enumerate(parallel_map(work, range(30))):
            assert found == expected
            assert len(started) <= expected + 6


def test_workers_share_the_threads():
    with using_threads(6):
        assert set(parallel_map(lambda _: thread_count(), range(4), workers=2)) == {3}


def test_a_workers_error_reaches_the_caller():
    with using_threads(2), pytest.raises(ZeroDivisionError):
        list(parallel_map(lambda item: 1 / item, [1, 0, 2]))


def test_an_interrupt_does_not_wait_for_work_under_way():
    begun, release, finished = threading.Event(), threading.Event(), []

    def work(item):
        if item == 0:
            begun.wait(10)
            raise KeyboardInterrupt
        begun.set()
        finished.append(release.wait(10))

    with using_threads(2), pytest.raises(KeyboardInterrupt):
        list(parallel_map(work, range(2)))
    assert not finished
    release.set()

import threading

import pytest

from ibm.engine.threads import Threads


def test_all_threads_work_at_once_under_their_own_numbers_and_results_keep_their_order():
    together = threading.Barrier(3, timeout=60)

    def work(thread, item):
        together.wait()
        return item, thread, threading.get_ident()

    with Threads(3) as threads:
        results = threads.map_numbered(work, range(9))
    assert [item for item, _, _ in results] == list(range(9))
    assert sorted(thread for thread, _ in {result[1:] for result in results}) == [0, 1, 2]


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_on_any_thread_reaches_the_caller(failing):
    together = threading.Barrier(2, timeout=60)

    def work(thread, _):
        together.wait()
        if thread == failing:
            raise KeyError(thread)

    with Threads(2) as threads, pytest.raises(KeyError):
        threads.map_numbered(work, range(2))

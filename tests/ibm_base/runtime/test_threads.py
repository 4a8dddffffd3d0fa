import threading

import pytest

from ibm_base.runtime.threads import Threads


def test_all_threads_work_at_once_under_their_own_numbers_and_results_keep_their_order():
    together = threading.Barrier(3, timeout=60)

    def work(thread, item):
        together.wait()
        return item, thread

    with Threads(3) as threads:
        results = threads.map_with_slot(work, range(9))
    assert [item for item, _ in results] == list(range(9))
    assert all({thread for _, thread in results[first : first + 3]} == {0, 1, 2} for first in (0, 3, 6))


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_on_any_thread_reaches_the_caller(failing):
    together = threading.Barrier(2, timeout=60)

    def work(_):
        together.wait()
        if (threading.current_thread() is threading.main_thread()) == failing:
            raise KeyError

    with Threads(2) as threads, pytest.raises(KeyError):
        threads.map(work, range(2))


@pytest.mark.parametrize("is_busy", [False, True])
def test_a_pool_hands_its_workspace_on_only_if_no_work_is_using_it(is_busy):
    has_begun, may_end = threading.Event(), threading.Event()

    def work(slot, _):
        workspace = threads.workspaces[slot]
        has_begun.set()
        may_end.wait(60)
        return workspace

    with Threads(2) as threads:
        future = threads.start(lambda items: threads.map_with_slot(work, items), [0])
        has_begun.wait(60)
        if not is_busy:
            may_end.set()
            future.result(60)
    with Threads(1) as later:
        may_end.set()
        assert (later.workspaces[0] is future.result(60)[0]) != is_busy


def test_batches_grow_with_the_threads_only_if_the_corpus_has_several_for_each():
    assert [Threads(count, lines=10**7).batch_scale for count in (1, 8, 128)] == [2, 4, 12]
    assert Threads(32, lines=100_000).batch_scale == 2
    assert Threads(32, lines=10**7, saves_memory=True).batch_scale == 1

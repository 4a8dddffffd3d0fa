import gc
import itertools
import queue
import threading
from concurrent.futures import CancelledError

import pytest

from ibm_base.runtime.read_ahead import fetch_ahead, map_ahead
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.warning_log import warn, warnings_to

WAYS = pytest.mark.parametrize(("count", "is_live"), [(1, False), (3, False), (3, True)])


def record_events(threads, fails):
    def fetch():
        for number in range(20):
            if number % 3 == 0:
                warn(f"before {number}")
            yield number
        warn("at the end")
        if fails:
            raise ValueError("the error")

    events = []
    with warnings_to(events.append):
        try:
            for text in map_ahead(str, map_ahead(lambda number: 2 * number, fetch(), threads), threads):
                events.append(text)
        except ValueError as error:
            events.append(str(error))
    return events


@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize("count", [1, 4])
def test_results_warnings_and_errors_come_in_the_order_of_a_plain_map(count, fails):
    expected = record_events(None, fails)
    assert expected[:6] == ["before 0", "0", "2", "4", "before 3", "6"] and len(expected) == 28 + fails
    with Threads(count) as threads:
        assert record_events(threads, fails) == expected


@WAYS
def test_a_fault_in_the_input_comes_after_the_results_of_items_that_share_out_their_work(count, is_live):
    sizes, results = (1, 0, 30, 2, 0, 5), []

    def fetch():
        yield from sizes
        raise KeyError

    def negate_all(size):
        return threads.map_with_slot(lambda _, number: -number, range(size))

    with Threads(count) as threads, pytest.raises(KeyError):
        results += map_ahead(negate_all, fetch(), threads, is_live)
    assert results == [[-number for number in range(size)] for size in sizes]


@WAYS
def test_an_endless_input_is_read_only_a_little_ahead(count, is_live):
    numbers = itertools.count()
    with Threads(count) as threads:
        results = map_ahead(str, numbers, threads, is_live)
        assert list(itertools.islice(results, 50))[-1] == "49"
        results.close()
    assert next(numbers) <= 50 + 2 * count


@WAYS
def test_a_fault_in_the_work_reaches_the_caller(count, is_live):
    with Threads(count) as threads, pytest.raises(ZeroDivisionError):
        list(map_ahead(lambda item: 1 / item, [1, 2, 3, 0], threads, is_live))


@pytest.mark.parametrize("parts", [[1, 1, 1], [3], [1, 2]])
def test_items_and_their_parts_keep_all_threads_busy(parts):
    together = threading.Barrier(3, timeout=60)
    with Threads(3) as threads:
        results = map_ahead(lambda size: threads.map(lambda _: together.wait(), range(size)), parts, threads)
        assert sorted(itertools.chain(*results)) == [0, 1, 2]


def test_an_item_stops_sharing_out_its_work_when_the_pool_ends():
    has_begun, has_ended, done = threading.Event(), threading.Event(), []

    def work(number):
        has_begun.set()
        done.append(has_ended.wait(60))

    with Threads(2) as threads:
        future = threads.start(lambda size: threads.map(work, range(size)), 100)
        has_begun.wait(60)
    has_ended.set()
    assert isinstance(future.exception(60), CancelledError) and len(done) <= 2


def test_a_live_input_is_answered_before_it_goes_on():
    answers = queue.Queue()

    def questions():
        for number in range(4):
            yield number
            assert answers.get(timeout=60) == str(number)

    with Threads(2) as threads:
        for answer in map_ahead(str, questions(), threads, is_live=True):
            answers.put(answer)
    assert answers.empty()


def test_a_live_input_that_is_left_early_is_closed_without_the_garbage_collector():
    is_waiting, may_go_on, is_closed = threading.Event(), threading.Event(), threading.Event()

    def fetch():
        try:
            yield 0
            is_waiting.set()
            may_go_on.wait(60)
            yield from itertools.count(1)
        finally:
            is_closed.set()

    gc.disable()
    try:
        with Threads(2) as threads:
            results = map_ahead(str, fetch(), threads, is_live=True)
            assert next(results) == "0" and is_waiting.wait(60)
            results.close()
        may_go_on.set()  # The next item finds that the pool has ended.
        assert is_closed.wait(20)
    finally:
        gc.enable()


@pytest.mark.parametrize(("count", "fetchers"), [(1, 1), (2, 2)])
def test_fetching_ahead_keeps_the_items_and_raises_the_error_after_them(count, fetchers):
    def fetch():
        yield from ((number, threading.get_ident()) for number in range(9))
        raise ValueError

    items = []
    with pytest.raises(ValueError):
        items += fetch_ahead(fetch(), Threads(count))
    numbers, threads = zip(*items, strict=True)
    assert list(numbers) == list(range(9)) and len(set(threads)) == fetchers


def test_closing_waits_for_the_item_that_is_being_fetched():
    numbers = iter(range(9))
    ahead = fetch_ahead(numbers, Threads(2))
    assert [next(ahead) for _ in range(5)] == [0, 1, 2, 3, 4]
    ahead.close()
    assert list(numbers) == [6, 7, 8]

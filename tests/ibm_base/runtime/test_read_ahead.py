import threading

import pytest

from ibm_base.runtime.read_ahead import fetch_ahead, map_ahead
from ibm_base.runtime.threads import Threads
from ibm_base.runtime.warning_log import warn, warnings_to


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

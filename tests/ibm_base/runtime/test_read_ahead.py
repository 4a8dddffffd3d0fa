import pytest

from ibm_base.runtime.read_ahead import map_ahead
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

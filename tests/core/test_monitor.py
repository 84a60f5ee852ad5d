import math

import pytest

from rsd_explore.core.errors import InputError
from rsd_explore.core.monitor import Monitor, adapter


def test_the_first_reason_stands_and_the_callback_is_asked_no_more():
    answers = iter([False, True])
    monitor = Monitor(None, lambda: next(answers))
    assert [monitor.over() for _ in range(3)] == [False, True, True]
    monitor.stop("interrupted")
    assert (monitor.reason, monitor.remaining) == ("stopped", math.inf)


def test_a_part_ends_with_the_whole_but_not_the_whole_with_a_part():
    whole = Monitor()
    assert whole.within(0).over()
    part = whole.within()
    assert not part.over()
    whole.stop()
    assert part.over()


def test_a_stop_unwinds_to_its_own_monitor_only():
    outer, inner, reached = Monitor(0), Monitor(), []
    with outer.watching():
        with inner.watching():
            outer.check()
        reached.append("between")
    assert (reached, outer.reason, inner.reason) == ([], "time limit", None)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Monitor(math.nan), "time limit"),
        (lambda: Monitor(None, True), "should_stop"),
        (lambda: adapter("on_run", "print"), "on_run"),
    ],
)
def test_bad_arguments_are_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_an_infinite_time_limit_is_no_limit():
    assert Monitor(math.inf).remaining == Monitor(math.inf).within().remaining == math.inf

"""The server stops a reader from outside, whatever the reader does."""

from functools import partial

import pytest
from support.gates import grow, hang, held, started, wait_for

from rsd_explore.parallel.limits import Limits
from rsd_explore.parallel.pool import Claim
from rsd_explore.ui.data import work as loading

pytestmark = pytest.mark.xdist_group("store")


@pytest.mark.parametrize(
    ("reader", "stand_in", "content", "name", "limit"),
    [
        ("read", hang, b"1", "a.csv", "1 s"),
        ("read_text", grow, "1", "Pasted text", "50 MB of memory"),
        ("open_run", grow, b"1", "a.rsd", "50 MB of memory"),
    ],
)
def test_a_read_past_its_limit_is_stopped_and_loses_nothing(
    tab, monkeypatch, reader, stand_in, content, name, limit
):
    before = tab.stepper.state
    with monkeypatch.context() as patch:
        patch.setattr(loading, reader, stand_in)
        patch.setenv("RSD_EXPLORE_READ_SECONDS", "1" if stand_in is hang else "50")
        patch.setenv("RSD_EXPLORE_READ_MB", "50")
        tab.loader.receive(content, name)
        tab.settle()
    assert tab.message[1].startswith(f"{name}: Reading was stopped")
    assert f"more than {limit}," in tab.message[1]
    assert tab.stepper.state is before
    tab.loader.receive("2 1\n1 2", "Mine")
    assert tab.settle().problem.n == 2


def test_reads_leave_a_worker_for_other_work(jobs, tmp_path):
    heard = []

    def read(name, claim, _):
        return claim.call_within(Limits(60, 1000), partial(held, tmp_path, name))

    jobs.join(object(), partial(read, "a"), lambda *news: heard.append(news))
    wait_for(lambda: started(tmp_path))
    jobs.join(object(), partial(read, "b"), lambda *news: heard.append(news))
    wait_for(lambda: ("place", 1) in heard)
    assert Claim(jobs.pool, False, lambda _: None).submit(abs, -3).result(60) == 3
    assert [name for name, _ in started(tmp_path)] == ["a"]
    for name in "ab":
        (tmp_path / f"{name}.go").touch()
    wait_for(lambda: {("result", "a"), ("result", "b")} <= set(heard))

import asyncio
import os
import signal

import pytest
from support.gates import held, started, wait_for

from rsd_explore.parallel import pool
from rsd_explore.parallel.worker import WorkerLostError
from rsd_explore.ui.session.jobs import Jobs
from rsd_explore.ui.session.session import in_worker, poster


class Visitor(dict):
    """Remembers the last thing heard of each kind."""

    __hash__, __eq__ = object.__hash__, object.__eq__

    def __call__(self, kind, value):
        self[kind] = value


@pytest.fixture
def room(tmp_path):
    made = []

    class Room:
        def __init__(self, workers=1):
            self.jobs = Jobs(workers)
            made.append(self.jobs)

        def ask(self, name, **options):
            visitor = Visitor()
            self.jobs.join(name, in_worker(held, tmp_path, name), visitor, **options)
            return visitor

        def release(self, name):
            (tmp_path / f"{name}.go").touch()

        def order(self):
            return [name for name, _ in started(tmp_path)]

        def process_of(self, name):
            return int(wait_for(lambda: dict(started(tmp_path)).get(name)))

    yield Room
    for jobs in made:
        jobs.pool.close()


def test_thirty_visitors_share_one_computation_and_a_late_one_gets_it_from_the_cache(room):
    room = room(2)
    visitors = [room.ask("a") for _ in range(30)]
    room.release("a")
    wait_for(lambda: all(visitor.get("result") == "a" for visitor in visitors))
    assert room.ask("a")["result"] == "a"
    assert room.order() == ["a"]


def test_visitors_queue_in_order_and_see_their_place(room):
    room = room()
    room.ask("a")
    room.process_of("a")
    second = room.ask("b")
    wait_for(lambda: second.get("place") == 1)
    third = room.ask("c")
    wait_for(lambda: third.get("place") == 2)
    room.release("a")
    wait_for(lambda: (second["place"], third["place"]) == (0, 1))
    room.release("b")
    room.process_of("c")
    assert room.order() == ["a", "b", "c"]


def test_a_job_that_has_had_its_turn_lets_others_in(room, tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "TURN_SECONDS", 0)
    room = room()

    def many(claim, _):
        return [f.result() for f in [claim.submit(held, tmp_path, name) for name in "ab"]]

    room.jobs.join("sweep", many, Visitor())
    room.process_of("a")
    other = room.ask("c")
    wait_for(lambda: other.get("place") == 1)
    for name in "abc":
        room.release(name)
    room.process_of("b")
    assert room.order() == ["a", "c", "b"]


def test_long_jobs_leave_a_worker_for_short_ones(room):
    room = room(2)
    room.ask("a", long=True)
    room.process_of("a")
    waiting = room.ask("b", long=True)
    wait_for(lambda: waiting.get("place") == 1)
    room.ask("c")
    room.process_of("c")
    assert room.order() == ["a", "c"]


def test_a_dead_worker_costs_one_job_and_is_replaced(room):
    room = room()
    visitor = room.ask("a")
    os.kill(room.process_of("a"), signal.SIGTERM)
    assert isinstance(wait_for(lambda: visitor.get("error")), WorkerLostError)
    room.release("a")
    again = room.ask("a")
    assert wait_for(lambda: again.get("result")) == "a"


def test_a_job_runs_until_its_last_visitor_leaves(room, monkeypatch):
    monkeypatch.setattr(pool, "GRACE_SECONDS", 0)
    room = room()
    first, second = room.ask("a"), room.ask("a")
    room.process_of("a")
    room.jobs.leave("a", first)
    room.release("a")
    assert wait_for(lambda: second.get("result")) == "a"
    assert "result" not in first

    alone = room.ask("stuck")
    room.process_of("stuck")
    room.jobs.leave("stuck", alone)
    room.ask("b")
    room.process_of("b")
    assert not {"result", "error"} & set(alone)


def test_the_cache_keeps_recent_results_within_its_size():
    jobs = Jobs(1, cache_bytes=2500)
    for key, size in (("a", 1000), ("b", 1000), ("a", 0), ("c", 1000), ("too large", 3000)):
        visitor = Visitor()
        jobs.join(key, lambda *_, size=size: bytes(size), visitor)
        wait_for(lambda visitor=visitor: "result" in visitor)
    jobs.pool.close()
    assert set(jobs.cache) == {"a", "c"}


def test_spare_work_leaves_a_worker_free_and_waits_for_all_other(room):
    room = room(2)
    room.ask("spare", spare=True)
    room.process_of("spare")
    second = room.ask("second spare", spare=True)
    wait_for(lambda: second.get("place") == 1)
    room.ask("real")
    room.process_of("real")
    assert room.order() == ["spare", "real"]


def test_spare_work_gives_up_its_worker_unless_someone_has_asked_for_it(room, monkeypatch):
    monkeypatch.setattr(pool, "GRACE_SECONDS", 0)
    room = room()
    room.ask("a", spare=True)
    room.process_of("a")
    asker, waiting = room.ask("a"), room.ask("b")
    wait_for(lambda: waiting.get("place") == 1)
    room.release("a")
    room.release("b")
    assert wait_for(lambda: asker.get("result")) == "a"
    wait_for(lambda: waiting.get("result"))

    spare = room.ask("endless", spare=True)
    room.process_of("endless")
    room.ask("c")
    room.process_of("c")
    assert wait_for(lambda: spare.get("error"))
    assert room.order() == ["a", "b", "endless", "c"]


def test_a_job_that_gives_way_keeps_one_worker_while_there_are_short_ones(room, tmp_path):
    room = room(3)

    def many(claim, _):
        claim.gives_way = True
        return [f.result() for f in [claim.submit(held, tmp_path, name) for name in "ab"]]

    room.ask("step")
    room.process_of("step")
    room.jobs.join("sweep", many, Visitor(), long=True)
    room.process_of("a")
    room.ask("c")
    room.process_of("c")
    assert room.order() == ["step", "a", "c"]
    for name in ("step", "c"):
        room.release(name)
    room.process_of("b")


def test_a_job_may_end_after_its_visitors_event_loop():
    loop, heard = asyncio.new_event_loop(), []
    post = poster(loop)
    post(lambda: heard.append("in time"))
    loop.run_until_complete(asyncio.sleep(0))
    loop.close()
    post(lambda: heard.append("late"))
    assert heard == ["in time"]

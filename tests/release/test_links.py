"""A link made with a release opens the same screen."""

import queue
from urllib.parse import parse_qsl

import pytest
from release import surface
from release.records import promised

from rsd_explore.ui.lessons.teaching import LessonStore
from rsd_explore.ui.server.links import link, open_link
from rsd_explore.ui.session.jobs import Jobs

pytestmark = pytest.mark.xdist_group("links")

EVERY_PARAMETER = (
    "view=data&theme=dark&n=6&planted_rank=2&density=0.3&seed=5&rank=1&nu=3&max_cuts=2"
    "&iterations=7&normalization=paper&backend=cvxpy&anchor=first&cursor=1"
    "&log_scale=false&threshold=25&heuristic_rank=2&eigenvector=1&split_rank=2&tolerance=0.05"
    "&time_limit=3&start=hull&gamma=0.5&shown_rank=1&sweep_nu=1,3&sweep_max_cuts=2,8"
    "&sweep_both=true&sweep_seeds=2&sweep_iterations=4&budget=9&steps=2x1*2,3x2p,2x1c,2x3e0.2"
)
LIMITS = (
    "n=250&planted_rank=30&density=1&seed=2147483648&rank=30&nu=16&max_cuts=10&iterations=50"
    "&threshold=100&heuristic_rank=250&eigenvector=249&split_rank=30&tolerance=0.5&time_limit=120"
    "&gamma=10&sweep_nu=1,2,3,4,6,8,12,16&sweep_max_cuts=1,2,3,5,8&sweep_seeds=5"
    "&sweep_iterations=20&budget=3600&view=data&steps=0"
)
CHOICES = [
    *(f"view={name}" for name in ("steps", "cut", "decompose", "tune")),
    *(f"lesson={name}" for name in ("zero", "nu", "rank", "hull", "proof", "branch")),
    "lesson=nu&part=4&answered=true",
    "branch=true&node=1",
    "zeroing=true&sets=S(1,2) = 0",
    "mode=sample&samples=50&factors=1&level=0.1&min_size=0.2&rotation=varimax",
    "source=wine",
    "hull=true",
    "start=iteration",
]


@pytest.fixture(scope="module")
def jobs():
    jobs = Jobs(1)
    yield jobs
    jobs.pool.close()


def reopened(jobs, query):
    """The parameters that the address bar holds once the link has opened."""
    events = queue.SimpleQueue()
    store = LessonStore(jobs, events.put)
    open_link(store, query)
    while store.session.lanes:
        events.get(timeout=120)()
    store.session.close()
    assert store.message is None
    return dict(parse_qsl(link(store).lstrip("?")))


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    "query", [EVERY_PARAMETER, LIMITS, *(f"{choice}&n=5&steps=0" for choice in CHOICES)]
)
def test_a_released_link_keeps_every_value(jobs, query):
    held = reopened(jobs, query)
    assert {name: held.get(name) for name, _ in parse_qsl(query)} == dict(parse_qsl(query))


def test_a_typed_matrix_comes_from_a_released_link(jobs):
    held = reopened(jobs, "source=typed&matrix=5 2;2 3&steps=0")
    assert (held["source"], held["matrix"]) == ("typed", "5 2;2 3")


@pytest.mark.parametrize(("name", "before"), promised("links"))
def test_a_released_parameter_keeps_its_default_and_its_values(name, before):
    now = surface.links()[name]
    assert now["default"] == before["default"]
    if "range" in before:
        assert now["range"][0] <= before["range"][0] <= before["range"][1] <= now["range"][1]
    assert set(before["choices"]) <= set(now["choices"])

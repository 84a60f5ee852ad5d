"""A program written against a release keeps working: names, arguments, fields and flags."""

import pytest
from release import surface
from release.records import promised

import rsd_explore as rsd

R = rsd.generate(6, 1, seed=1).R


@pytest.mark.parametrize(("name", "before"), promised("calls"))
def test_released_calls_still_bind(name, before):
    now = surface.calls()[name]
    by_name = {argument["name"]: argument for argument in now}
    for position, old in enumerate(before):
        new = by_name.pop(old["name"])
        assert new["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD")
        assert old["kind"].endswith(("KEYWORD_ONLY", "VAR_KEYWORD")) or now[position] is new
        assert "default" not in old or new["default"] == old["default"]
    added = [item for item in by_name.values() if item["kind"] != "VAR_KEYWORD"]
    assert [item["name"] for item in added if "default" not in item] == []


def test_released_results_keep_their_fields():
    results = surface.results()
    for name, fields in (case.values for case in promised("fields")):
        assert [field for field in fields if not hasattr(results[name], field)] == [], name


@pytest.mark.parametrize(("name", "bases"), promised("errors"))
def test_released_errors_are_caught_as_before(name, bases):
    assert set(bases) <= set(surface.errors()[name])


@pytest.mark.parametrize(("command", "before"), promised("flags"))
def test_released_flags_take_the_same_values(command, before):
    now = surface.flags()[command]
    for flag, old in before.items():
        new = now.pop(flag)
        assert (new["takes_a_value"], new["default"]) == (old["takes_a_value"], old["default"])
        assert new["required"] <= old["required"]
        assert not new["choices"] or set() < set(old["choices"]) <= set(new["choices"])
    assert [flag for flag, added in now.items() if added["required"]] == []


def test_released_callbacks_get_what_they_got():
    steps, states, bounds, splits, frontiers = [], [], [], [], []
    state = rsd.run(R, iterations=1, progress=steps.append, on_iteration=states.append)
    assert [(p.iteration, p.done, p.total) for p in steps] == [(1, done, 3) for done in range(4)]
    assert [item.trajectory for item in states] == [state.trajectory[:1], state.trajectory]
    hull = rsd.hull_bound(R, 1, progress=lambda seconds, bound: bounds.append((seconds, bound)))
    assert bounds[-1] == (hull.seconds, hull.lower_bound)
    result = rsd.decompose(R, rank=1, progress=splits.append)
    assert splits[-1].nonzeros == result.nonzeros
    points = rsd.frontier(R, max_rank=1, progress=frontiers.append)
    assert [point.nonzeros for point in frontiers[-1]] == [point.nonzeros for point in points]
    assert rsd.decompose(R, rank=1, should_stop=lambda: True).stop_reason == "stopped"
    assert rsd.decompose(R, rank=1, time_limit=0).stop_reason == "time limit"


def interrupt(*_):
    raise KeyboardInterrupt


def test_ctrl_c_raises_or_returns_as_it_did():
    assert rsd.decompose(R, rank=1, progress=interrupt).stop_reason == "interrupted"
    with pytest.raises(KeyboardInterrupt):
        rsd.run(R, progress=interrupt)
    with pytest.raises(KeyboardInterrupt):
        rsd.hull_bound(R, 1, should_stop=interrupt)


def test_the_later_calls_keep_their_callbacks_and_stop_reasons(tmp_path):
    standings, ranks = [], []
    minimum = rsd.minimize_l1(R, 1, workers=1, progress=standings.append)
    assert (standings[-1].nodes, minimum.stop_reason) == (minimum.nodes, "gap reached")
    assert rsd.estimate(surface.sample()).stop_reason == "finished"
    (tmp_path / "model.lp").write_text(surface.MODEL, "utf-8")
    files = tmp_path / "model.lp", tmp_path / "split.lp"
    rsd.reformulate(*files, rank=1, progress=lambda done, total: ranks.append((done, total)))
    assert ranks[-1] == (1, 1)
    assert rsd.run(R, iterations=1).stop_reason is None

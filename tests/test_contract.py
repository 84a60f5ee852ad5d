"""What a user learns from one solver holds for the others. A new solver joins SOLVERS."""

from dataclasses import replace
from functools import cache, partial
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest

import rsd_explore as rsd

INSTANCE = rsd.generate(5, 1, density=0.1, seed=1)
R = INSTANCE.R
LABELS = ("<b>a</b>", "b & c", "=d", "e", "f")
FRAME = pd.DataFrame(R, columns=LABELS)


def highest_of_frontier(*arguments, **options):
    return rsd.frontier(*arguments, **options)[-1]


def heuristic(matrix, *arguments, **options):
    return rsd.paper_heuristic(matrix, R, *arguments, **options)


SPLITTERS = {
    "decompose": rsd.decompose,
    "frontier": highest_of_frontier,
    "descend_l1": rsd.descend_l1,
    "minimize_l1": partial(rsd.minimize_l1, gap=0.05, workers=1),
    "paper_heuristic": heuristic,
    "estimate": partial(rsd.estimate, samples=100_000),
}
SOLVERS = SPLITTERS | {
    "start": rsd.start,
    "run": partial(rsd.run, iterations=1, workers=1),
    "hull_bound": rsd.hull_bound,
}
# Each checker, the solver whose result it takes, and the field that it proves.
CHECKERS = [
    (rsd.check_bound, "hull_bound", "lower_bound"),
    (rsd.check_minimum, "minimize_l1", "lower_bound"),
    (rsd.check_proof, "decompose", "certificate.lower_bound"),
]
NOT_MATRICES = [None, {"a": 1}, 3.0, rsd.Settings(), rsd.generate]


@cache
def solved(name):
    return SOLVERS[name](FRAME, 1)


def answer(result):
    return result.S if isinstance(result, rsd.Split) else result.lower_bound


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    """R in each form, with the labels that the form carries."""
    path = tmp_path_factory.mktemp("contract") / "R.csv"
    path.write_text(rsd.matrix_csv(R, LABELS), "utf-8")
    # A solver that looked at the planted split would fail on this one.
    hidden = replace(INSTANCE, S=None, L=None, rank=None)
    named = [rsd.Problem(R, labels=LABELS), rsd.read(path), path, str(path)]
    return [(form, LABELS) for form in named] + [(form, tuple("12345")) for form in (R, hidden)]


@pytest.mark.parametrize("name", SOLVERS)
def test_every_solver_keeps_the_contract(name, forms):
    solve, first = SOLVERS[name], solved(name)
    for form, labels in forms:
        result = solve(form, rank=1, time_limit=None)
        assert answer(result) == pytest.approx(answer(first), abs=1e-6)
        assert result.labels == result.problem.labels == labels
        assert np.array_equal(result.problem.R, R)
        assert result.status == first.status == "finished"
        assert result.seconds > 0
        assert all(isinstance(note, str) for note in result.notes)
    for wrong in NOT_MATRICES:
        with pytest.raises(rsd.InputError, match="must be an array, a data frame, a Problem"):
            solve(wrong, 1)
    for wrong in ("one", 1.5, True, -1, 6):
        with pytest.raises(rsd.InputError):
            solve(R, wrong)
    assert "finished, after" in first._repr_html_()
    assert len(rsd.plot(first)) >= 2


@pytest.mark.parametrize("name", SOLVERS)
def test_an_early_end_has_the_same_status_everywhere(name):
    # Large enough that not even the first relaxation of Algorithm 1 is solved at once.
    large = rsd.generate(26, 2, seed=1).R
    solve = partial(SOLVERS[name], large)
    if name == "paper_heuristic":
        solve = partial(rsd.paper_heuristic, large, large)
    assert solve(2, time_limit=0).status == "time limit"
    assert solve(2, should_stop=lambda: True).status == "stopped"


def test_a_solver_that_falls_short_says_so():
    stalled = rsd.run(R, rsd.Settings(nu=1), iterations=50, workers=1)
    assert stalled.stop_reason.startswith("No cut")
    assert stalled.status == "stalled"
    assert rsd.run(np.zeros((2, 2)), 1).status == "finished"
    hard = rsd.generate(6, 3, seed=1)
    assert rsd.minimize_l1(hard, 1, node_limit=3, workers=1).status == "node limit"
    assert replace(solved("minimize_l1"), stop_reason="hull only").status == "stalled"
    assert replace(solved("decompose"), stop_reason="undecided").status == "stalled"
    reports = []
    rsd.decompose(R, 1, progress=reports.append)
    assert reports[0].status == "running"


@pytest.mark.parametrize("name", SPLITTERS)
def test_every_split_has_pairs_and_both_kinds_of_loadings(name):
    split = solved(name)
    listed = np.zeros_like(R)
    for first, second, value in split.pairs:
        listed[LABELS.index(first), LABELS.index(second)] = value
    assert split.pairs[0].value != 0
    assert np.array_equal(listed, np.triu(split.S, 1))
    assert len(rsd.pairs_csv(split).splitlines()) == 1 + len(split.pairs)

    raw, scaled = (split.loadings_table(standardized=choice) for choice in (False, True))
    assert tuple(raw.index) == LABELS
    assert np.allclose(raw @ raw.T, split.L)
    assert np.allclose(scaled.mul(np.sqrt(np.diag(split.S + split.L)), axis=0), raw)
    assert split.loadings.equals(scaled if name == "estimate" else raw)
    for choice, table in ((False, raw), (True, scaled)):
        assert repr(float(table.iloc[-1, 0])) in rsd.loadings_csv(split, standardized=choice)

    shown = split._repr_html_()
    assert "&lt;b&gt;a" in shown
    assert "<b>a" not in shown
    if name == "estimate":
        with pytest.raises(rsd.InputError, match="only approximates R"):
            rsd.explain_entry(R, split, 0, 0)
    else:
        assert f"({LABELS[0]}, {LABELS[0]})" in rsd.explain_entry(INSTANCE, split, 0, 0).sentence


def test_raw_loadings_follow_the_rotation():
    result = rsd.estimate(rsd.generate(8, 2, seed=1).sample(500), 2)
    raw = result.loadings_table(standardized=False)
    assert np.allclose(raw @ result.factor_correlations @ raw.T, result.L)


@pytest.mark.parametrize(("check", "name", "field"), CHECKERS)
def test_every_checker_takes_its_result(check, name, field, forms):
    result = solved(name)
    for form, _ in forms:
        assert check(form, result) == pytest.approx(attrgetter(field)(result))
    with pytest.raises(rsd.InputError, match="must be an array"):
        check(None, result)
    for wrong in (None, R, solved("descend_l1"), solved("run")):
        with pytest.raises(rsd.InputError, match=f"must be a {type(result).__name__}"):
            check(R, wrong)


def test_a_hull_bound_is_checked_with_its_own_weights_and_multipliers():
    problem = rsd.Problem(R, constraints="tr(S) >= 30")
    for weighted in (False, True):
        hull = rsd.hull_bound(problem, 1, weighted=weighted)
        assert rsd.check_bound(problem, hull) == pytest.approx(hull.lower_bound)
        assert hull.lower_bound > rsd.hull_bound(R, 1, weighted=weighted).lower_bound


@pytest.mark.parametrize(
    "call",
    [
        rsd.pairs_csv,
        rsd.loadings_csv,
        rsd.trajectory_csv,
        rsd.plot,
        rsd.step,
        rsd.open_run,
        lambda wrong: rsd.explain_entry(R, wrong, 0, 0),
        lambda wrong: rsd.save_run("never-written.rsd", wrong),
        lambda wrong: rsd.save_run(wrong, solved("run")),
        lambda wrong: rsd.matrix_csv(wrong),
        lambda wrong: rsd.forced_zeros("S", wrong),
        lambda wrong: rsd.matrix_inequality("S", R, wrong),
    ],
)
def test_a_wrong_type_gets_an_input_error(call):
    for wrong in (None, 3, INSTANCE):
        with pytest.raises(rsd.InputError, match=r"must|Give a path"):
            call(wrong)


def test_a_displayed_bound_is_rounded_down():
    state, bound = solved("start"), 1.9999999
    results = [
        replace(state, history=(replace(state.history[0], lower_bound=bound),)),
        replace(solved("hull_bound"), lower_bound=bound),
        replace(solved("minimize_l1"), lower_bound=bound),
    ]
    for result in results:
        assert "1.99999" in repr(result)
        assert "1.99999" in result._repr_html_()
    by_gamma = replace(solved("decompose"), gamma=1.0, objective=9.0, objective_lower_bound=bound)
    assert "1.99999" in by_gamma._repr_html_()
    assert "planted" in INSTANCE._repr_html_()

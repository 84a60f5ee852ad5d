import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rsd_explore as rsd
from rsd_explore.core.problem import cones
from rsd_explore.core.sets import read_sets, with_zero_toggled

LABELS = ("ash", "total phenols", "hue")
R = np.array([[4.0, 1, 2], [1, 5, 1], [2, 1, 6]])
MEANINGS = {
    "S(1,2) = 0": lambda S, L: S[0, 1] == 0,
    "L( ash , total phenols ) ≥ 1": lambda S, L: L[0, 1] >= 1,
    "1 <= tr(S) ≤ 3": lambda S, L: 1 <= np.trace(S) <= 3,
    "tr L >= 1.3e1": lambda S, L: np.trace(L) >= 13,
    "diag(S) >= .5": lambda S, L: S.diagonal().min() >= 0.5,
    "offdiag(L) <= 1": lambda S, L: np.triu(L, 1).max() <= 1,
    "2*S(1,1) − S(3,3) + 1 == 3 S(2,3)": lambda S, L: 2 * S[0, 0] - S[2, 2] + 1 == 3 * S[1, 2],
    "3 diag(S) <= tr(S) + 1": lambda S, L: 3 * S.diagonal().max() <= np.trace(S) + 1,
    "S(1,3) >= -0;\n L(2,2) <= 4;": lambda S, L: S[0, 2] >= 0 and L[1, 1] <= 4,
}


@pytest.mark.parametrize("text", MEANINGS)
def test_text_means_what_it_says(text):
    problem, seen = rsd.Problem(R, labels=LABELS, constraints=text), set()
    for entries in np.random.default_rng(0).integers(-1, 3, (150, 3, 3)):
        S = np.triu(entries) + np.triu(entries, 1).T
        holds = all(cone.violation(S) < 1e-12 for cone in cones(problem))
        assert holds == MEANINGS[text](S, R - S)
        seen.add(holds)
    assert seen == {True, False}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("S(1,2)", "no =, <= or >="),
        ("S(1,2) > 0", "no =, <= or >="),
        ("S(0,1) = 0", "“0” is not a variable. Give a name or a number from 1 to 3"),
        ("S(1,2) = ", "one side is empty"),
        ("S(1,2) = 0,5", "“,5” is not understood"),
        ("S(1,1) S(2,2) = 1", r"“S\(2,2\)” is not understood"),
        ("S(1,2) = L(1,2)", "S alone or about L alone"),
        ("diag(S) >= offdiag(S)", "cannot both appear"),
        ("tr(S) <= 1e999", "finite"),
    ],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(rsd.InputError, match=cause):
        read_sets(text, LABELS)


def test_the_size_is_limited():
    with pytest.raises(rsd.InputError, match="terms in all"):
        read_sets("offdiag(S) <= tr(S)", [str(k) for k in range(250)])


@given(st.sampled_from("SL"), st.integers(0, 2), st.integers(0, 2))
def test_a_tap_forces_a_zero_and_a_tap_on_its_mirror_frees_it(on, i, j):
    forced = with_zero_toggled("tr(S) <= 3", on, i, j)
    assert read_sets(forced, LABELS)[-1] == rsd.forced_zeros(on, [sorted((i, j))])
    assert with_zero_toggled(forced, on, j, i) == "tr(S) <= 3"

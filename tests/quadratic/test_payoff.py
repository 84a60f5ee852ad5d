"""Which models are rewritten by default, and what dropping the rounding residue costs."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.quadratic.reading import read_program
from rsd_explore.quadratic.residue import implied_box

N = 24
RANDOM = np.random.default_rng(7)
PLANTED = rsd.generate(N, 2, density=0.05, seed=7, signed=True)
NOISE, POINTS = RANDOM.normal(size=(N, N)), RANDOM.uniform(size=(N, 4))
WEIGHTS = RANDOM.uniform(1, 2, N)
VARIANCE = np.diag(WEIGHTS) - np.outer(WEIGHTS, WEIGHTS) / WEIGHTS.sum()
BOX = "Bounds\n" + "".join(f" -1 <= x{j} <= 2\n" for j in range(N))
BINARY = "Binaries\n" + " ".join(f"x{j}" for j in range(N))


@pytest.fixture
def write(tmp_path):
    def write(Q, ending=BOX, digits=17, sense="Minimize"):
        pairs = zip(*np.nonzero(np.triu(Q)), strict=True)
        terms = "\n".join(f"{Q[i, j] * (1 + (i < j)):+.{digits}g} x{i} * x{j}" for i, j in pairs)
        total = " + ".join(f"x{j}" for j in range(N))
        text = f"{sense}\n obj: [ {terms} ] / 2\nSubject To\n total: {total} = 8\n{ending}\nEnd\n"
        (tmp_path / "given.lp").write_text(text, "utf-8")
        return tmp_path / "given.lp", tmp_path / "new.lp"

    return write


@pytest.mark.parametrize(
    ("model", "why"),
    [
        ((VARIANCE, BOX, 6), "convex, at least up to rounding"),
        ((PLANTED.L - PLANTED.S,), "Only convex factors"),
        ((-PLANTED.R, BINARY), "24 are binary or integer"),
        ((NOISE / 9 + NOISE.T / 9 - PLANTED.R,), "makes some solvers slower"),
        ((-rsd.generate(N, 4, density=0.02, seed=7, signed=True).R,), "4 concave factors"),
        ((-PLANTED.R, "Bounds\n x3 free\n x4 free"), "A factor has no bound"),
        ((-PLANTED.R, BOX, 6), "--drop-rounding"),
    ],
)
def test_a_kind_that_does_not_gain_is_copied_unless_a_rank_is_given(write, model, why):
    given, new = write(*model)
    result = rsd.reformulate(given, new)
    assert why in result.notes[0] and not result.changed
    assert new.read_bytes() == given.read_bytes()
    forced = rsd.reformulate(given, new, rank=2)
    assert forced.changed and forced.error_bound == 0


def test_a_slightly_concave_direction_is_not_taken_for_rounding():
    assert rsd.split_quadratic(VARIANCE - 1e-3 * np.outer(WEIGHTS, WEIGHTS) / N).changed


def test_a_binary_model_of_maximum_diversity_is_rewritten(write):
    assert rsd.reformulate(*write(cdist(POINTS, POINTS), BINARY, sense="Maximize")).changed


@pytest.mark.parametrize(
    ("sense", "ending", "least"), [("Minimize", BOX, -1), ("Maximize", "", 0)], ids=["box", "sum"]
)
def test_dropping_the_residue_stays_within_its_bound(write, sense, ending, least):
    paths = write(PLANTED.R if sense == "Maximize" else -PLANTED.R, ending, 6, sense)
    result = rsd.reformulate(*paths, drop_rounding=True)
    assert result.terms_after == np.count_nonzero(np.triu(PLANTED.S)) + 2
    old, new = (read_program(path.read_text("utf-8"), "lp")[0] for path in paths)
    W = new.A.toarray()[1:, :N]
    E = new.Q.toarray()[:N, :N] + (W.T * new.Q.diagonal()[N:]) @ W - old.Q.toarray()
    # The bound is the sum of each term's largest size. The constraint alone gives x ≤ 8.
    largest = 2 if least else 8
    assert result.error_bound == pytest.approx(largest**2 * np.abs(E).sum() / 2, rel=1e-4)
    assert np.abs(E).max() < 1e-4 and 0 < largest**2 * np.abs(E).sum() / 2 <= result.error_bound
    assert float(result.notes[0].split()[-1].rstrip(".")) >= result.error_bound


def test_the_residue_of_an_unbounded_variable_is_not_dropped(write):
    paths = write(-PLANTED.R, "Bounds\n x3 free\n x4 free", 6)
    with pytest.raises(rsd.InputError, match="No bound on the variable"):
        rsd.reformulate(*paths, drop_rounding=True)
    assert not paths[1].exists()


def test_the_command_drops_the_residue(write, capfd):
    given, new = write(-PLANTED.R, BOX, 6)
    assert main(["reformulate", str(given), "-o", str(new), "--drop-rounding", "--json"]) == 0
    data = json.loads(capfd.readouterr().out)
    assert data["rank"] == 2 and 0 < data["error_bound"] < 0.01


@settings(max_examples=20)
@given(st.integers(0, 9999))
def test_implied_bounds_exclude_no_feasible_point(seed):
    random = np.random.default_rng(seed)
    A, b = random.integers(-1, 4, (3, 3)), random.integers(0, 9, 3)
    rows = "\n".join(f"{a[0]} x {a[1]:+} y {a[2]:+} z <= {s}" for a, s in zip(A, b, strict=True))
    program = read_program(f"min\n x + y + z\nst\n{rows}\nbounds\n y free\n z >= -2\nend", "lp")[0]
    box = [(0, None), (None, None), (-2, None)]
    for sign, ends in zip((1, -1), implied_box(program), strict=True):
        for j in np.flatnonzero(np.isfinite(ends)):
            solved = linprog(sign * np.eye(3)[j], A, b, bounds=box)
            assert solved.success and sign * ends[j] <= solved.fun + 1e-12

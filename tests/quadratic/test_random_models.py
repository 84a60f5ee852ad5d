"""Random models keep their optimum, which is found by enumeration, in solvers' own readers."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.solvers import SOLVERS

import rsd_explore as rsd

pytestmark = pytest.mark.skipif(not SOLVERS, reason="needs a global solver")

NAMES = "name RHS BND1 factor1 obj R1 x(1,2) a.b inflow nancy ROWS MARKER x#1 y' ν subject".split()  # noqa: SIM905
COMMENTS = ["* bans ****", "* x *\\", " Subject To", " End", " c: x >= 99", " ENDATA", " ν ≥ 0"]
TYPES = ["continuous", "integer", "binary", "semi-continuous", "semi-integer"]


class Model:
    """The objective is concave and the range has integer variables only, so corners are optimal."""

    def __init__(self, names, types, seed):
        self.names, self.types, self.random = names, types, np.random.default_rng(seed)
        n, draw = len(names), self.random.integers
        self.sense, self.constant = self.random.choice([1, -1]), draw(-1, 2) * 25
        u = self.random.choice([-2, -1, 1, 3], n)
        self.Q = -2 * self.sense * (np.outer(u, u) + np.diag(draw(0, 3, n)))
        self.cost = draw(-30, 30, n)
        self.integer = np.array([kind.endswith(("integer", "binary")) for kind in types])
        self.semi = np.array([kind.startswith("semi") for kind in types])
        self.lower = np.where(self.semi, draw(1, 3, n), draw(-4, 2, n))
        self.upper = self.lower + draw(0, 3, n) + 0.5
        self.lower[np.equal(types, "binary")], self.upper[np.equal(types, "binary")] = 0, 1
        self.a = draw(-2, 3, n) * self.integer
        self.low = self.a @ self.lower - draw(0, 2)
        self.high = self.low + draw(1, 4)

    def optimum(self):
        values = []
        for low, high, whole, semi in zip(
            self.lower, self.upper, self.integer, self.semi, strict=True
        ):
            ends = range(low, int(np.floor(high)) + 1) if whole else (low, high)
            values.append([*ends, 0] if semi else ends)
        x = np.array(list(itertools.product(*values)))
        x = x[(self.low <= x @ self.a) & (x @ self.a <= self.high)]
        objective = np.sum(x @ self.Q * x, axis=1) / 2 + x @ self.cost + self.constant
        return self.sense * np.min(self.sense * objective)

    def products(self):
        return itertools.combinations_with_replacement(range(len(self.names)), 2)

    def commented(self, lines, mark):
        for place in self.random.integers(0, len(lines), 4):
            lines.insert(place, mark + self.random.choice(COMMENTS))
        return self.random.choice(["\n", "\r\n"]).join([*lines, ""])

    def lp(self):
        pick, names = self.random.choice, self.names
        # The first variable has two linear terms.
        linear = [f"{value:+} {name}" for value, name in zip(self.cost, names, strict=True)]
        linear += [f"+ 2 {names[0]} - 2 {names[0]}"]
        terms = [
            f"{self.Q[i, j] * 2:+} {names[i]} * {names[j]}"
            if i < j
            else f"{self.Q[i, i]:+} {names[i]}{pick(['^2', ' ^2', ' ^ 2'])}"
            for i, j in self.products()
        ]
        left = " ".join(f"{value:+} {name}" for value, name in zip(self.a, names, strict=True))
        lines = [pick(["Minimize", "min"] if self.sense > 0 else ["MAXIMIZE", "max"])]
        lines += [pick(["", " goal:"]), *linear, "+ [", *terms, f"] / 2 {self.constant:+}"]
        lines += [pick(["Subject To", "Subject To:", "s.t.", "st"]), f" {left} >= {self.low}"]
        lines += [f" top: {left} {pick(['<=', '=<', '<'])} {self.high}", "Bounds"]
        for name, low, high in zip(names, self.lower, self.upper, strict=True):
            lines += [pick([f"{low} <= {name} <= {high}", f"{name} <= {high}\n{name} >= {low}"])]
        binary = np.equal(self.types, "binary")
        lines += ["Binaries", *np.array(names)[binary]]
        lines += ["Generals", *np.array(names)[self.integer & ~binary]]
        lines += ["Semi-continuous", *np.array(names)[self.semi], "SOS", "End"]
        return self.commented(lines, "\\")

    def mps(self):
        names = self.names
        lines = ["NAME random", "OBJSENSE", " MIN" if self.sense > 0 else " MAX"]
        lines += ["ROWS", " N goal", " G band", "COLUMNS"]
        for name, cost, a, whole in zip(names, self.cost, self.a, self.integer, strict=True):
            column = [f" {name} goal {cost} band {a}"]
            lines += [" M 'MARKER' 'INTORG'", *column, " M 'MARKER' 'INTEND'"] if whole else column
        lines += ["RHS", f" side band {self.low} goal {-self.constant}"]
        lines += ["RANGES", f" width band {self.high - self.low}", "BOUNDS"]
        for name, low, high, semi in zip(names, self.lower, self.upper, self.semi, strict=True):
            lines += [f" LO box {name} {low}", f" {'SC' if semi else 'UP'} box {name} {high}"]
        lines += ["QUADOBJ"]
        lines += [f" {names[j]} {names[i]} {self.Q[i, j]}" for i, j in self.products()]
        return self.commented([*lines, "ENDATA"], "*")


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from(NAMES), min_size=3, max_size=5, unique=True),
    st.lists(st.sampled_from(TYPES), min_size=5, max_size=5),
    st.sampled_from(["lp", "mps"]),
    st.integers(0, 9999),
)
def test_a_rewritten_model_keeps_its_optimum(names, types, source, seed):
    model = Model(names, types[: len(names)], seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"given.{source}")
        path.write_bytes(getattr(model, source)().encode())
        for target in (Path(folder, "new.lp"), Path(folder, "new.mps")):
            assert rsd.reformulate(path, target, rank=1).changed
            for solve in SOLVERS:
                if solve.__name__ == "gurobi" and b"=<" in target.read_bytes():
                    continue  # The user's own text is kept, and Gurobi cannot read this in it.
                assert solve(target) == pytest.approx(model.optimum(), abs=1e-3), solve


@pytest.mark.parametrize("kind", ["lp", "mps"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_files_that_solvers_export_keep_their_optimum(tmp_path, solver, kind):
    # SCIP exports the objective as a quadratic constraint.
    for seed in range(4):
        model = Model(["w", "x", "y", "z"], [*TYPES[:3], "integer"], seed)
        given, exported, new = (tmp_path / name for name in ("a.mps", f"b.{kind}", "c.lp"))
        given.write_bytes(model.mps().encode())
        rsd.reformulate(given, tmp_path / "plain.lp", rank=0)
        solver(tmp_path / "plain.lp", exported)
        assert rsd.reformulate(exported, new, rank=1).changed
        # CPLEX exports a maximization as MPS by negating the objective.
        sign = model.sense if (solver.__name__, kind) == ("cplex", "mps") else 1
        assert solver(new) == pytest.approx(sign * model.optimum(), abs=1e-3)

"""Global solves of nonconvex QPs with SCIP: as given, on eigenvectors, and on our split.

    python benchmarks/quadratic.py --data FOLDER --cache FOLDER

`--data` holds Harman74.cor.csv, ind49_m_vw_rets.csv and spar030-060-1.in; without it only the
planted instances run. All times are processor time: SCIP's own clock, plus the time to read, split,
bound and write. Finished solves are kept in `--cache`, by the content of the model file.
`--portfolio` times a convex portfolio in cvxpy instead.
"""

import argparse
import hashlib
import json
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import highspy
import numpy as np
import pyscipopt
import scipy.sparse as sp
from printing import head, row
from scipy.stats import gmean

import rsd_explore as rsd
from rsd_explore.core.monitor import Monitor
from rsd_explore.quadratic.reading import read_program
from rsd_explore.quadratic.reformulate import lifted
from rsd_explore.quadratic.structure import Factors
from rsd_explore.quadratic.writing import program_text

GIVEN, ALL, PCA, SPLIT = METHODS = ("As given", "All eigenvectors", "Principal components", "Split")
FORCED_RANKS = {"Harman74": 4, "49 industries": 6}
SEEDS, GAP = range(100, 110), 1e-4


@dataclass(frozen=True)
class Solve:
    """`seconds` include those of `preparing` the file."""

    seconds: float
    preparing: float
    value: float
    bound: float
    closed: bool

    def __str__(self) -> str:
        gap = abs(self.value - self.bound) / abs(self.value)
        return f"{self.seconds:.1f} s" if self.closed else f"gap {gap:.2%}"


def planted(kind: str, seed: int, n: int) -> tuple:
    """Rank 3 and n signed pairs, with three knapsacks. An indefinite Q has a diagonal P."""
    R = rsd.generate(n, 3, density=2 / (n - 1), seed=seed, signed=True).R
    random = np.random.default_rng([seed, 2])
    c, A = random.normal(0, 10, n), random.uniform(0, 1, (3, n))
    P = np.diag(random.uniform(0, R.diagonal().mean(), n)) * (kind == "indefinite")
    return P - R, c, A, np.full(3, -np.inf), A.sum(axis=1) / 2


def measured(folder: Path) -> dict[str, tuple]:
    models = {}
    for name, file in ("Harman74", "Harman74.cor.csv"), ("49 industries", "ind49_m_vw_rets.csv"):
        R = rsd.read(folder / file, correlation=True).matrix
        n = len(R)
        models[name] = -R, np.zeros(n), np.ones((1, n)), [n / 2], [n / 2]
    numbers = np.array((folder / "spar030-060-1.in").read_text("utf-8").split(), dtype=float)
    n = int(numbers[0])
    models["spar030-060-1"] = numbers[n + 1 :].reshape(n, n), numbers[1 : n + 1], [], [], [], True
    return models


def write(path: Path, model: tuple) -> None:
    """The model on the unit box, as HiGHS writes it."""
    Q, c, A, lower, upper, *maximize = model
    highs, n = highspy.Highs(), len(c)
    highs.silent()
    highs.addVars(n, np.zeros(n), np.ones(n))
    highs.changeColsCost(n, np.arange(n), c)
    for a, low, high in zip(A, lower, upper, strict=True):
        highs.addRow(low, high, n, np.arange(n), a)
    half = sp.csc_array(np.tril(Q))
    highs.passHessian(n, half.nnz, 1, half.indptr, half.indices, half.data)
    if maximize:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.writeModel(str(path))


def on_eigenvectors(source: Path, target: Path, rank: int | None) -> None:
    """Lift the `rank` most negative eigenvalues of a minimized Q, or all, with the same bounds."""
    program = read_program(source.read_text("utf-8"), "lp")[0]
    values, vectors = np.linalg.eigh(Q := program.Q.toarray())
    factors = Factors((vectors * np.abs(values) ** 0.5)[:, :rank], np.sign(values[:rank]))
    rest = Q - factors.matrix if rank else 0 * Q
    new = lifted(program, sp.csr_array((rest + rest.T) / 2), factors, Monitor())
    target.write_text(program_text(new, "lp")[0], "utf-8")


def solve(path: Path, cap: float, cache: Path) -> list:
    entry = cache / f"{hashlib.sha256(path.read_bytes()).hexdigest()[:20]}-{cap:g}.json"
    if not entry.exists():
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.setParams({"timing/clocktype": 1, "limits/time": cap, "limits/gap": GAP})
        scip.readProblem(str(path))
        scip.optimize()
        if scip.getStatus() == "userinterrupt":
            raise KeyboardInterrupt
        found = [scip.getSolvingTime(), scip.getPrimalbound(), scip.getDualbound()]
        entry.write_text(json.dumps([*found, scip.getStatus() != "timelimit"]), "utf-8")
    return json.loads(entry.read_text("utf-8"))


def compare(name: str, model: tuple, methods: tuple, cap: float, cache: Path) -> dict[str, Solve]:
    """Solve by each method. No method's point may beat another's bound."""
    solves, rank = {}, None
    # By default, a model is not rewritten if most of its products would stay.
    forced = FORCED_RANKS.get(name, 3 if len(model[1]) < 30 else None)
    with tempfile.TemporaryDirectory() as folder:
        given, other = Path(folder, "given.lp"), Path(folder, "other.lp")
        write(given, model)
        # The split goes first, since the principal components get its rank.
        for method in sorted(methods, key=lambda method: method != SPLIT):
            began = time.process_time()
            if method == SPLIT:
                rank = rsd.reformulate(given, other, rank=forced, time_limit=None).rank
            elif method != GIVEN:
                on_eigenvectors(given, other, rank if method == PCA else None)
            spent = time.process_time() - began
            seconds, *rest = solve(given if method == GIVEN else other, cap, cache)
            solves[method] = Solve(seconds + spent, spent, *rest)
    sense = -1 if len(model) > 5 else 1
    best = min(sense * found.value for found in solves.values())
    assert all(sense * found.bound <= best + GAP * abs(best) for found in solves.values()), solves
    cells = [str(solves.get(method, "")) for method in METHODS]
    row(name, rank, *cells, f"{solves[SPLIT].preparing:.2f} s", f"{sense * best:.6g}")
    return solves


def portfolio(n: int) -> None:
    """A long-only Markowitz portfolio whose covariance has 10 factors and n pairs."""
    R = rsd.generate(n, 10, density=2 / (n - 1), seed=SEEDS[0], signed=True).R
    returns = np.random.default_rng(SEEDS[0]).uniform(0, 1, n)
    began = time.process_time()
    split = rsd.split_quadratic(R=R, time_limit=None)
    print(f"{split.notes[0]} It took {time.process_time() - began:.1f} s.")
    head("Solver", "`cvxpy.quad_form`", "`split.quad_form`", "Relative difference in the optimum")
    for solver in ("CLARABEL", "OSQP"):
        seconds, values = [], []
        for risk in (lambda x: cp.quad_form(x, R, assume_PSD=True), split.quad_form):
            began, x = time.process_time(), cp.Variable(n, nonneg=True)
            problem = cp.Problem(cp.Maximize(returns @ x - risk(x)), [cp.sum(x) == 1])
            values.append(problem.solve(solver))
            seconds.append(f"{time.process_time() - began:.3f} s")
        row(solver, *seconds, f"{abs(values[1] / values[0] - 1):.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--data", type=Path, help="the folder of the three public files")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep finished solves")
    parser.add_argument("--spectral", type=int, default=3, help="seeds that get the eigenvectors")
    parser.add_argument("--portfolio", action="store_true", help="time the convex portfolio")
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    options = parser.parse_args()
    if options.portfolio:
        return portfolio(100 if options.quick else 1000)
    n, seeds, cap = (12, SEEDS[:1], 1) if options.quick else (50, SEEDS, 60)
    with tempfile.TemporaryDirectory() as scratch:
        cache = options.cache or Path(scratch)
        cache.mkdir(exist_ok=True)
        head("Model", "Rank", *METHODS, "Of which splitting", "Best value")
        for name, model in measured(options.data).items() if options.data else ():
            compare(name, model, (GIVEN, SPLIT) if name[:4] == "spar" else METHODS, cap, cache)
        runs: dict[str, list] = {"concave": [], "indefinite": []}
        for index, seed in enumerate(seeds):
            methods = METHODS if index < options.spectral else (GIVEN, SPLIT)
            for kind, found in runs.items():
                found.append(compare(f"{kind} {seed}", planted(kind, seed, n), methods, cap, cache))
    head("Geometric mean (closed)", *METHODS, "Speed-up", "Least")
    for kind, found in runs.items():
        columns = [[run[method] for run in found if method in run] for method in METHODS]
        cells = [
            f"{gmean([s.seconds for s in c]):.1f} s ({sum(s.closed for s in c)} of {len(c)})"
            if c
            else ""
            for c in columns
        ]
        gains = [run[GIVEN].seconds / run[SPLIT].seconds for run in found]
        row(kind, *cells, f"{gmean(gains):.1f}×", f"{min(gains):.1f}×")


if __name__ == "__main__":
    main()

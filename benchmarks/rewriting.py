"""Which kinds of model gain from `reformulate`: each is solved as given and after a split.

    python benchmarks/rewriting.py --solvers scip cplex
    python benchmarks/rewriting.py --files MODEL.lp ...

Where the default leaves a generated model alone, the split is forced, to show what was avoided.
Files are rewritten by default only. A solver that is not installed is skipped. Gurobi's free
licence forbids publishing its results.
"""

import argparse
import importlib.util
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from printing import head, row
from scipy.spatial.distance import cdist
from scipy.stats import gmean

import rsd_explore as rsd

SEEDS, GAP = (200, 201), 1e-4
# The caps are in each solver's own measure: processor seconds, ticks and work units.
SCIP_CAP, CPLEX_CAP, GUROBI_CAP = 2.0, 1000.0, 1.0


class Solve(NamedTuple):
    """The work done, the best value found and the proven bound."""

    work: float
    value: float
    bound: float
    closed: bool

    @property
    def gap(self) -> float:
        """The distance between value and bound, as a share of the larger. It is cut at 100%."""
        return min(abs(self.value - self.bound) / max(abs(self.value), abs(self.bound), 1e-9), 1)


def scip(path: Path) -> Solve:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"timing/clocktype": 1, "limits/time": SCIP_CAP, "limits/gap": GAP})
    model.readProblem(str(path))
    model.optimize()
    # The clock counts hundredths of a second.
    seconds = max(model.getSolvingTime(), 0.01)
    closed = model.getStatus() != "timelimit"
    return Solve(seconds, model.getPrimalbound(), model.getDualbound(), closed)


def cplex(path: Path) -> Solve:
    from cplex import Cplex

    model = Cplex()
    model.set_log_stream(None)
    model.set_results_stream(None)
    model.set_warning_stream(None)
    model.read(str(path))
    model.parameters.threads.set(1)
    model.parameters.dettimelimit.set(CPLEX_CAP)
    model.parameters.optimalitytarget.set(3)
    began = model.get_dettime()
    model.solve()
    ticks, solution = model.get_dettime() - began, model.solution
    value = solution.get_objective_value() if solution.is_primal_feasible() else 1e20
    if "optimal" in solution.get_status_string():
        return Solve(ticks, value, value, True)
    return Solve(ticks, value, solution.MIP.get_best_objective(), False)


def gurobi(path: Path) -> Solve:
    import gurobipy

    settings = {"OutputFlag": 0, "Threads": 1, "WorkLimit": GUROBI_CAP}
    with gurobipy.Env(params=settings) as place, gurobipy.read(str(path), place) as model:
        model.optimize()
        value = model.ObjVal if model.SolCount else 1e20
        closed = model.Status == gurobipy.GRB.OPTIMAL
        return Solve(model.Work, value, value if closed else model.ObjBound, closed)


SOLVERS = {
    "scip": (scip, "pyscipopt"),
    "cplex": (cplex, "cplex"),
    "gurobi": (gurobi, "gurobipy"),
}


class Kind(NamedTuple):
    """Minimize ½xᵀQx + cᵀx on the unit box. Q has `rank` factors and `pairs` per variable."""

    rank: int = 3
    n: int = 50
    pairs: int = 1
    matrix: str = "planted"
    binaries: float = 0.0
    cardinality: bool = False
    digits: int = 17
    drop_rounding: bool = False


KINDS = {
    "3 factors": Kind(),
    "3 factors, n = 100": Kind(n=100),
    "5 factors": Kind(5),
    "3 factors, a third of the products stay": Kind(pairs=8),
    "3 factors, a quarter binary": Kind(binaries=0.25),
    "3 factors, 6 digits, residue dropped": Kind(digits=6, drop_rounding=True),
    "Distances, binary, n = 30": Kind(n=30, matrix="distances", binaries=1, cardinality=True),
    "2 factors, n = 20": Kind(2, n=20),
    "3 factors, 6 digits": Kind(digits=6),
    "3 factors, all binary": Kind(binaries=1, cardinality=True),
    "10 factors": Kind(10),
    "3 factors and dense noise": Kind(matrix="noisy"),
    "3 convex factors": Kind(matrix="convex factors"),
}


def model_text(kind: Kind, seed: int) -> str:
    """An LP file with three knapsack constraints, or with Σx = n/3."""
    n, random = kind.n, np.random.default_rng([seed, 3])
    density = 2 * kind.pairs / (n - 1)
    planted = rsd.generate(n, kind.rank, density=density, seed=seed, signed=True)
    noise, points = random.normal(size=(n, n)), random.uniform(0, 10, (n, 5))
    Q = {
        "planted": -planted.R,
        "noisy": noise + noise.T - planted.R,
        "convex factors": planted.L - planted.S,
        "distances": -cdist(points, points),
    }[kind.matrix]
    c = np.zeros(n) if kind.matrix == "distances" else random.normal(0, 10, n)

    def linear(values: np.ndarray) -> list[str]:
        return [f" {value:+.{kind.digits}g} x{j}" for j, value in enumerate(values)]

    lines = ["Minimize", " obj:", *linear(c), " + ["]
    for i, j in zip(*np.nonzero(np.triu(Q)), strict=True):
        lines.append(f" {Q[i, j] * (1 if i == j else 2):+.{kind.digits}g} x{i} * x{j}")
    lines += [" ] / 2", "Subject To"]
    if kind.cardinality:
        lines += [" count:", *linear(np.ones(n)), f" = {n // 3}"]
    else:
        for k, weights in enumerate(random.uniform(0, 1, (3, n))):
            lines += [f" knapsack{k}:", *linear(weights), f" <= {weights.sum() / 2}"]
    lines += ["Bounds", *(f" x{j} <= 1" for j in range(n))]
    if kind.binaries:
        lines += ["Binaries", *(f" x{j}" for j in range(int(kind.binaries * n)))]
    return "\n".join([*lines, "End", ""])


def compared(solver: str, files: list[tuple[Path, Path]]) -> str:
    """The gain in work, and the mean gaps if some solve reached the cap."""
    solve = SOLVERS[solver][0]
    pairs = [(solve(given), solve(split)) for given, split in files]
    for given, split in pairs:
        if given.closed and split.closed:
            assert np.isclose(given.value, split.value, rtol=3 * GAP), (given, split)
    gain = gmean([given.work / split.work for given, split in pairs])
    if all(given.closed and split.closed for given, split in pairs):
        return f"{gain:.1f}×"
    before, after = np.mean([[given.gap, split.gap] for given, split in pairs], axis=0)
    return f"{gain:.1f}×, gap {before:.0%} → {after:.0%}"


def generated(name: str, seeds: tuple[int, ...], solvers: list[str], folder: Path) -> None:
    kind, files, rewritten = KINDS[name], [], 0
    for seed in seeds:
        given, split = folder / f"given{seed}.lp", folder / f"split{seed}.lp"
        given.write_text(model_text(kind, seed), "utf-8")
        if rsd.reformulate(given, split, drop_rounding=kind.drop_rounding).changed:
            rewritten += 1
        else:
            rsd.reformulate(given, split, rank=kind.rank)
        files.append((given, split))
    row(name, f"{rewritten} of {len(seeds)}", *(compared(solver, files) for solver in solvers))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--solvers", nargs="+", choices=SOLVERS, default=["scip"], help="default: scip"
    )
    parser.add_argument(
        "--files", nargs="+", type=Path, help="models to use in place of the generated ones"
    )
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    options = parser.parse_args()
    solvers = [name for name in options.solvers if importlib.util.find_spec(SOLVERS[name][1])]
    head("Model", "Rewritten by default", *solvers)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if options.files:
            for given in options.files:
                split = folder / "split.lp"
                if rsd.reformulate(given, split).changed:
                    row(given.name, "yes", *(compared(name, [(given, split)]) for name in solvers))
                else:
                    row(given.name, "no")
        elif options.quick:
            generated("2 factors, n = 20", SEEDS[:1], solvers, folder)
        else:
            for name in KINDS:
                generated(name, SEEDS, solvers, folder)


if __name__ == "__main__":
    main()

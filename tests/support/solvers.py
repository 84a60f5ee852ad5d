"""Solvers that do not share our reader. Gurobi and CPLEX take part only if they are installed."""

from importlib.util import find_spec


def scip(path, copy=None):
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    if copy:
        return model.writeProblem(str(copy), verbose=False)
    model.setParam("limits/gap", 1e-7)
    model.optimize()
    return model.getObjVal()


def gurobi(path, copy=None):
    import gurobipy

    settings = {"OutputFlag": 0, "Threads": 1, "MIPGap": 1e-7}
    with gurobipy.Env(params=settings) as place, gurobipy.read(str(path), place) as model:
        if copy:
            return model.write(str(copy))
        model.optimize()
        return model.ObjVal


def cplex(path, copy=None):
    from cplex import Cplex

    model = Cplex()
    model.set_log_stream(None)
    model.set_results_stream(None)
    model.set_warning_stream(None)
    model.read(str(path))
    if copy:
        return model.write(str(copy))
    model.parameters.threads.set(1)
    model.parameters.mip.tolerances.mipgap.set(1e-7)
    model.parameters.optimalitytarget.set(3)
    model.solve()
    return model.solution.get_objective_value()


# Each returns the optimum of a model file or, given a second path, writes the model there.
SOLVERS = [
    solver
    for solver, package in ((scip, "pyscipopt"), (gurobi, "gurobipy"), (cplex, "cplex"))
    if find_spec(package)
]

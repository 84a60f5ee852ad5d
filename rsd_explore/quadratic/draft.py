"""A model while it is being read, and the rules that LP and MPS files share."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.errors import InputError
from rsd_explore.quadratic import dialects
from rsd_explore.quadratic.program import INFINITE, Program, unused_names

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


@dataclass
class Variable:
    """A bound that the file has not stated is None. A `semi` variable may also be 0."""

    lower: float | None = None
    upper: float | None = None
    integer: bool = False
    binary: bool = False
    semi: bool = False


@dataclass
class Expression:
    """The objective or a constraint. Its terms are coefficients by the names of their variables."""

    name: str = ""
    linear: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    quadratic: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))
    constant: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf


def refuse(what: str) -> NoReturn:
    """Raise the error for a part of a model that the new file could not hold."""
    raise InputError(
        f"The model has {what}, which the new file would lose. Only one objective and linear "
        "constraints can be kept. In Python, split_quadratic splits the objective's matrix alone."
    )


class Draft:
    """All that a reader has found so far, with notes for the user.

    `sections` has the name of each section and its position in the text. For an MPS file,
    `column_ends` has the position after each variable's lines, and `set_names` the name that a
    section such as BOUNDS gives to its values.
    """

    def __init__(self) -> None:
        self.maximize = False
        self.objective = Expression()
        self.constraints: list[Expression] = []
        self.variables: dict[str, Variable] = {}
        self.notes: list[str] = []
        self.sections: list[tuple[str, int]] = []
        self.column_ends: dict[str, int] = {}
        self.set_names: dict[str, str] = {}

    def note(self, text: str) -> None:
        """Tell the user something, once."""
        if text not in self.notes:
            self.notes.append(text)

    def listed(self, name: str) -> Variable:
        """The variable in a list of types or bounds. A new name there may be a typing error."""
        if name not in self.variables:
            self.note("A list of types or bounds introduces a new variable. Check its spelling.")
        return self.variables.setdefault(name, Variable())

    def program(self) -> Program:
        """The finished model. Raises InputError if it has no single meaning."""
        self._move_quadratic_constraint()
        if not self.variables:
            raise InputError("The model has no variables.")
        index = {name: j for j, name in enumerate(self.variables)}
        variables, constraints = self.variables.values(), self.constraints
        lower, upper = np.array([_bounds(*item) for item in self.variables.items()]).T
        semi = np.array([variable.semi for variable in variables])
        if np.any(semi & (lower < 0)):
            self.note(dialects.SEMI_NEGATIVE)
        terms = [(index[a], index[b], value) for (a, b), value in self.objective.quadratic.items()]
        half = _sparse(terms, len(index), len(index))
        entries = [
            (i, index[name], value)
            for i, constraint in enumerate(constraints)
            for name, value in constraint.linear.items()
        ]
        sides = [_interval(f"the constraint {c.name!r}", c.lower, c.upper) for c in constraints]
        program = Program(
            objective=self.objective.name,
            maximize=self.maximize,
            constant=self.objective.constant,
            cost=np.array([self.objective.linear.get(name, 0.0) for name in index]),
            Q=sp.csr_array(half + half.T),
            names=list(index),
            lower=lower,
            upper=upper,
            integer=np.array([variable.integer for variable in variables]),
            # If 0 is within the bounds, the variable is an ordinary one. Solvers agree on those.
            semi=semi & (lower > 0),
            rows=[constraint.name for constraint in constraints],
            A=_sparse(entries, len(constraints), len(index)),
            row_lower=np.array([low for low, _ in sides]),
            row_upper=np.array([high for _, high in sides]),
        )
        coefficients = np.r_[program.constant, program.cost, program.Q.data, program.A.data]
        if not np.all(np.abs(coefficients) < INFINITE):
            raise InputError("A coefficient is 1e20 or more, which solvers take for infinity.")
        unnamed = [i for i, name in enumerate(program.rows) if not name]
        for i, name in zip(
            unnamed, unused_names([f"R{i + 1}" for i in unnamed], program), strict=True
        ):
            program.rows[i] = name
        return program

    def _move_quadratic_constraint(self) -> None:
        """Turn "minimize t subject to q(x) − t ≤ 0" into "minimize q(x)"."""
        quadratic = [c for c in self.constraints if any(c.quadratic.values())]
        if not quadratic:
            return
        if len(quadratic) > 1 or any(self.objective.quadratic.values()):
            refuse(f"quadratic constraints (the first is {quadratic[0].name!r})")
        link, objective = quadratic[0], self.objective
        self.constraints = [c for c in self.constraints if c is not link]
        t, weight, side = self._objective_variable(link)
        for name, value in link.linear.items():
            objective.linear[name] += weight * value
        objective.quadratic = {pair: weight * value for pair, value in link.quadratic.items()}
        objective.constant -= weight * side
        del self.variables[t]
        self.note(
            f"The constraint {link.name!r} only defines {t!r}, which stands for the objective. "
            "A rewritten or converted model has those terms in its objective, and omits both."
        )

    def _objective_variable(self, link: Expression) -> tuple[str, float, float]:
        """The variable that `link` defines, the weight of `link` in the objective, and its side."""
        elsewhere = {name for c in self.constraints for name in c.linear}
        elsewhere.update(name for pair in link.quadratic for name in pair)
        for name, coefficient in link.linear.items():
            cost, variable = self.objective.linear.get(name), self.variables[name]
            if not cost or not coefficient or name in elsewhere or variable.integer:
                continue
            # The objective pushes a free variable until the constraint holds with equality.
            weight = -cost / coefficient
            side = link.upper if (weight > 0) != self.maximize else link.lower
            free = _bounds(name, variable) == (-math.inf, math.inf)
            if free and abs(side) < INFINITE and link.lower <= link.upper:
                return name, weight, side
        raise InputError(
            f"The model has the quadratic constraint {link.name!r}. Quadratic constraints cannot "
            "be kept, unless one only defines the objective through a continuous variable that "
            "has no bounds (is free) and is in no other constraint."
        )


def _bounds(name: str, variable: Variable) -> tuple[float, float]:
    lower, upper = variable.lower or 0.0, math.inf if variable.upper is None else variable.upper
    if variable.lower is None and upper < 0:
        raise InputError(
            f"The bounds of {name!r} cross: the upper bound is negative, and the lower bound is 0 "
            "by default. Some solvers then drop the lower bound and others do not. State it."
        )
    if variable.binary and not variable.semi:
        return _interval(f"the binary {name!r}", max(lower, 0), min(upper, 1))
    if variable.semi and (variable.binary or upper < 0):
        raise InputError(
            f"The semi-continuous variable {name!r} is binary or has a negative upper bound. "
            "Solvers read such a variable differently."
        )
    if variable.semi and lower > upper:
        return 0.0, 0.0
    return _interval(repr(name), lower, upper)


def _interval(owner: str, lower: float, upper: float) -> tuple[float, float]:
    if lower > upper or lower >= INFINITE or upper <= -INFINITE:
        raise InputError(f"The bounds of {owner} cross: no number is from {lower:g} to {upper:g}.")
    return lower if lower > -INFINITE else -math.inf, upper if upper < INFINITE else math.inf


def _sparse(entries: list[tuple[int, int, float]], rows: int, columns: int) -> sp.csr_array:
    i, j, values = np.array(entries).reshape(-1, 3).T
    matrix = sp.csr_array((values, (i.astype(int), j.astype(int))), shape=(rows, columns))
    matrix.eliminate_zeros()
    return matrix

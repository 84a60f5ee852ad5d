"""Verify a tree and its bound with NumPy alone."""

from collections.abc import Iterator

import numpy as np

from rsd_explore.core.checks import Array, checking_certificate, wrong_type
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.problem import Problem, checked_rank, cones, entry_scale
from rsd_explore.core.split import ACCURACY, CONSTRAINT_ACCURACY
from rsd_explore.least_norm.branching.bounds import Duals, Lifting
from rsd_explore.least_norm.branching.records import DIVIDED, Minimum, Multipliers, Node, unpacked
from rsd_explore.least_norm.certificate import check_bound
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.reading.inputs import MatrixLike, as_problem

# Another machine's rounding may prove less than was claimed, by this share of the largest ‖S‖₁.
CLAIM_SLACK = 1e-11


@checking_certificate()
def check_minimum(problem: MatrixLike, result: Minimum) -> float:
    """Check the tree that proves a lower bound on ‖S‖₁, without using a solver.

    It confirms that each branched node is covered by its two children. It then rebuilds each leaf's
    inequalities from its ancestors, and computes the leaf's bound again from its multipliers.

    Parameters
    ----------
    problem : array, DataFrame, Problem, Reading, Instance or path
        The matrix R. If the bound uses constraint sets, give the Problem that holds them.
    result : Minimum
        The result of `minimize_l1`.

    Returns
    -------
    float
        The lower bound that the tree proves.

    Raises
    ------
    InputError
        If the tree is not whole, or if it or any node claims more than is proven.

    Examples
    --------
    >>> R = [[2, 1], [1, 2]]
    >>> round(rsd.check_minimum(R, rsd.minimize_l1(R, 1, workers=1)), 2)
    1.5
    """
    problem = as_problem(problem)
    if not isinstance(result, Minimum):
        raise wrong_type("The result", "a Minimum, the result of minimize_l1", result)
    rank, hull = checked_rank(problem, result.max_rank, 0), result.hull
    least = check_bound(problem, rank, hull.certificate, multipliers=hull.multipliers)
    slack = CLAIM_SLACK * float(entry_scale(problem).sum())

    def confirm(owner: str, claim: float, proven: float) -> None:
        if not claim <= proven + slack + CLAIM_SLACK * abs(proven):
            raise InputError(f"{owner} claims ‖S‖₁ ≥ {claim:.12g}, but proves only {proven:.12g}.")

    confirm("The hull", hull.lower_bound, least)
    leaves, bounds = _leaves(result.tree), []
    with single_threaded_blas():
        for leaf, own in zip(leaves, _own_bounds(problem, result, leaves), strict=True):
            bounds.append(own if own > least else least)
            confirm(f"Node {leaf.index}", leaf.bound, bounds[-1])
    confirm("The tree", result.lower_bound, min(bounds))
    return min(bounds)


def under_split(problem: Problem, bound: float, value: float) -> float:
    """The bound, which may pass the ‖S‖₁ of a split only by that split's own inaccuracy."""
    accuracy = 100 * CONSTRAINT_ACCURACY if cones(problem) else 10 * ACCURACY
    if bound > value + accuracy * entry_scale(problem).sum():
        raise SolverError(
            f"Internal error: the bound {bound:.12g} is above a split with ‖S‖₁ = {value:.12g}."
        )
    return min(bound, value)


def _leaves(tree: tuple[Node, ...]) -> list[Node]:
    """The leaves, which cover the root if each other node has one child on each side."""
    if not tree or (tree[0].parent, tree[0].depth) != (None, 0):
        raise InputError("The tree has no root.")
    sides: list[list[bool]] = [[] for _ in tree]
    for index, node in enumerate(tree):
        if node.index != index or (index and node.parent not in range(index)):
            raise InputError(f"Node {index} is out of order.")
        if node.parent is not None:
            parent = tree[node.parent]
            if node.depth != parent.depth + 1 or not node.bound >= parent.bound:
                raise InputError(
                    f"Node {index} has a depth or a bound that contradicts its parent."
                )
            sides[node.parent].append(bool(node.above))
    for node, found in zip(tree, sides, strict=True):
        if sorted(found) != ([False, True] if node.state == DIVIDED else []):
            raise InputError(f"The children of node {node.index} do not cover it exactly once.")
    return [node for node in tree if node.state != DIVIDED]


def _own_bounds(problem: Problem, result: Minimum, leaves: list[Node]) -> Iterator[float]:
    if not any(leaf.multipliers for leaf in leaves):
        yield from [0.0] * len(leaves)
        return
    (F,) = _numbers("The certificate's factor", [(result.factor, problem.R.shape)])
    lifting = Lifting(problem, checked_rank(problem, result.max_rank), F)
    rows = _inequalities(lifting, result.tree)
    for leaf in leaves:
        if (proof := leaf.multipliers) is None:
            yield 0.0
            continue
        allowed, node = set(range(-lifting.rank, 0)), leaf
        while node.parent is not None:
            allowed.add(node.index)
            node = result.tree[node.parent]
        if not allowed.issuperset(proof.rows):
            raise InputError(f"Node {leaf.index} uses an inequality that does not hold in it.")
        A = np.array([rows[index] for index in proof.rows]).reshape(-1, lifting.size)
        duals = _duals(lifting, proof, f"The proof of node {leaf.index}")
        try:
            bound = float(lifting.bound(*lifting.lagrangian(A, duals), float(proof.level)))
        except np.linalg.LinAlgError:
            bound = 0.0
        yield bound if np.isfinite(bound) else 0.0


def _inequalities(lifting: Lifting, tree: tuple[Node, ...]) -> dict[int, Array]:
    """The inequality that made each node. Those of two children are opposite, so they cover all."""
    rows = {-1 - column: row for column, row in enumerate(lifting.sign_rows)}
    for node in tree[1:]:
        parent = tree[node.parent or 0]
        parts = [(parent.direction, (lifting.n, lifting.rank)), (parent.threshold, ())]
        direction, threshold = _numbers(f"The branching of node {parent.index}", parts)
        row = lifting.row(direction, float(threshold))
        rows[node.index] = row if node.above else -row
    return rows


def _duals(lifting: Lifting, proof: Multipliers, owner: str) -> Duals:
    n, r, count = lifting.n, lifting.rank, len(proof.rows)
    parts = [
        (proof.level, ()),
        (proof.Y, (n * (n + 1) // 2,)),
        (proof.ball, (count, lifting.size)),
        (proof.pairs, (count * (count + 1) // 2,)),
        (proof.left, (n, n) if r > 1 else (0, 0)),
        (proof.right, (r, r) if r > 1 else (0, 0)),
        (proof.sets, (lifting.set_ends[-1],)),
    ]
    _, Y, ball, pairs, left, right, sets = _numbers(owner, parts)
    return Duals(unpacked(Y, n), ball, unpacked(pairs, count), left, right, sets)


def _numbers(owner: str, parts: list) -> list[Array]:
    """Each value in double precision, which the allowances for rounding assume."""
    for value, shape in parts:
        if value is None or np.shape(value) != shape:
            raise InputError(f"{owner} has the wrong shape.")
        if np.iscomplexobj(value) or not np.isfinite(value).all():
            raise InputError(f"{owner} has an entry that is not a finite real number.")
    return [np.asarray(value, dtype=float) for value, _ in parts]

"""Check a proof of sparsity, and show why an entry of S is there."""

import numpy as np

from rsd_explore.core.checks import checking_certificate, whole_number, wrong_type
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem, correlations
from rsd_explore.core.split import Split
from rsd_explore.reading.inputs import MatrixLike, as_problem
from rsd_explore.sparsest.proofs.check import margin_for, proven_bound, without_sets
from rsd_explore.sparsest.proofs.minors import Indices, Mask
from rsd_explore.sparsest.proofs.records import Certificate, Explanation
from rsd_explore.sparsest.result import Decomposition

MAX_TRIES = 400
# Fewer submatrices are tried when each is large, so that the answer is always quick.
WORK = 3_000_000


@checking_certificate()
def check_proof(problem: MatrixLike, proof: Decomposition | Certificate) -> int:
    """Check the proof of a lower bound on the number of nonzeros, without using a solver.

    Parameters
    ----------
    problem : array, DataFrame, Problem, Reading, Instance or path
        The matrix. If the proof uses constraint sets, give the Problem that holds them. For R
        alone, the result is what the certificate proves without the sets, which may be less.
    proof : Decomposition or Certificate
        A result of `decompose`, or its `certificate`.

    Returns
    -------
    int
        The bound on ‖S‖₀ that the certificate proves. It can be below the result's
        `nonzeros_lower_bound`, with or without sets, and the result's `caveat` then says so. That
        happens if the search ruled out patterns of zeros one by one, which a certificate does not
        record, or branched into more cases than a certificate holds. The first is common when R
        is small and has no sparse split.

    Raises
    ------
    InputError
        If any part of the certificate is wrong.

    Examples
    --------
    >>> R = rsd.generate(6, 1, seed=1).R
    >>> rsd.check_proof(R, rsd.decompose(R, 1))
    10
    """
    problem = as_problem(problem)
    if not isinstance(proof, Decomposition | Certificate):
        raise wrong_type("The proof", "a Decomposition or its certificate", proof)
    certificate = proof.certificate if isinstance(proof, Decomposition) else proof
    if not isinstance(certificate, Certificate):
        raise InputError("There is no certificate to check; pass one, or a result that has one.")
    if certificate.constraints and not problem.constraints:
        certificate = without_sets(certificate)
    bound = proven_bound(problem, certificate)
    if isinstance(proof, Decomposition):
        _check_size(problem, proof)
        if certificate.rank < proof.max_rank or certificate.tolerance < proof.tolerance:
            raise InputError("The certificate is for a lower rank or tolerance than the result.")
    return bound


def explain_entry(problem: MatrixLike, result: Split, i: int, j: int) -> Explanation | None:
    """Show why an entry of S is not zero, by a small submatrix of R that you can check by hand.

    Parameters
    ----------
    problem : array, DataFrame, Problem, Reading, Instance or path
        The matrix that was split.
    result : Split
        A split of that matrix from any solver but `estimate`, which only approximates it.
    i, j : int
        The row and the column of the entry, counted from 0.

    Returns
    -------
    Explanation or None
        The `rows` and `columns` of a submatrix through the entry in which S must have a nonzero,
        and a `sentence` that says why. The submatrix holds as few other nonzeros of S as could be
        found. The result is None if the entry is 0, or if no such submatrix was found.

    Examples
    --------
    >>> R = rsd.generate(6, 1, seed=1).R
    >>> why = rsd.explain_entry(R, rsd.decompose(R, 1), 0, 0)
    >>> len(why.rows), len(why.columns)
    (2, 2)
    """
    problem = as_problem(problem)
    if not isinstance(result, Split):
        raise wrong_type("The result", "a split, such as a Decomposition or a Minimum", result)
    _check_size(problem, result)
    tolerance = result.tolerance if isinstance(result, Decomposition) else 0.0
    if result.E.any() and not tolerance:
        raise InputError(
            "This result only approximates R, so no submatrix of R forces a nonzero in its S. For "
            "an Estimate, the evidence for each entry is the test in its list of pairs."
        )
    n, size = problem.n, result.rank + 1
    i, j = whole_number("The row", i, 0, n - 1), whole_number("The column", j, 0, n - 1)
    support = result.S != 0
    if not support[i, j] or size > n:
        return None
    rows, columns = _sparse_submatrices(support, i, j, size)
    at = rows[:, :, None], columns[:, None, :]
    smallest = np.linalg.svd(correlations(problem)[at], compute_uv=False)[:, -1]
    others = support[at].sum(axis=(1, 2)) - 1
    valid = np.flatnonzero(smallest > size * margin_for(tolerance))
    if not valid.size:
        return None
    k = valid[np.lexsort((-smallest[valid], others[valid]))[0]]
    return Explanation(
        tuple(sorted(rows[k].tolist())),
        tuple(sorted(columns[k].tolist())),
        _sentence(
            result.rank, tolerance, f"({result.labels[i]}, {result.labels[j]})", int(others[k])
        ),
    )


def _check_size(problem: Problem, result: Split) -> None:
    if len(result.S) != problem.n:
        raise InputError(f"The result has {len(result.S)} variables, but R has {problem.n}.")


def _sparse_submatrices(support: Mask, i: int, j: int, size: int) -> tuple[Indices, Indices]:
    """Grow many submatrices from (i, j), each time by the row or column with fewest nonzeros."""
    n = len(support)
    tries = np.arange(np.clip(WORK // (n * size + size**3), 1, MAX_TRIES))
    random = np.random.default_rng(0)
    # Later tries are less greedy, in case the sparsest submatrices are singular.
    noise = np.linspace(0.5, 2.5, len(tries))[:, None]
    costs = random.random((2, len(tries), n)) * noise
    chosen = np.empty((2, len(tries), size), dtype=np.intp)
    for step in range(size):
        for side, first in enumerate((i, j)):
            picks = costs[side].argmin(axis=1) if step else np.full(len(tries), first)
            chosen[side, :, step] = picks
            costs[side, tries, picks] = np.inf
            costs[1 - side] += support[picks]
    return chosen[0], chosen[1]


def _sentence(rank: int, tolerance: float, entry: str, others: int) -> str:
    size = rank + 1
    within = ""
    if tolerance:
        within = f", even if each entry may change by the tolerance τ = {tolerance:g}"
    if size == 1:
        return (
            f"L has rank 0, so L = 0. Entry {entry} of R is not 0{within}. So S = R − L has a "
            "nonzero there."
        )
    here = f"Entry {entry} is the only nonzero of S in this submatrix."
    if others:
        here = f"Entry {entry} is one of the {others + 1} nonzeros of S in this submatrix."
    return (
        f"L has rank {rank}, so every {size}×{size} submatrix of L has determinant 0. This "
        f"{size}×{size} submatrix of R has a nonzero determinant{within}. So R and L must differ "
        f"somewhere in it, and S = R − L has a nonzero there. {here}"
    )

"""What a certificate proves, worked out without any solver.

Everything is in correlation units, Cᵢⱼ = Rᵢⱼ/√(RᵢᵢRⱼⱼ). The bounds hold for every split with S and
L PSD, rank(L) ≤ r and a remainder of at most `margin_for(τ)` in each entry.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from rsd_explore.core.checks import Array, real_number, square_matrix, whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem, correlations, entry_scale, with_constraints
from rsd_explore.core.split import ACCURACY
from rsd_explore.least_norm.certificate import check_bound, least_over_hull
from rsd_explore.sparsest.proofs.linear import LinearSets
from rsd_explore.sparsest.proofs.minors import Mask, dependent_columns
from rsd_explore.sparsest.proofs.records import Case, Certificate, Cover, Path, Submatrix

# A certificate may come from a file, so the work that one submatrix can ask for is limited.
MAX_ENTRIES_TO_CHECK = 10**7
MAX_CASES, MAX_CASE_ENTRIES = 5_000, 10**7


def margin_for(tolerance: float) -> float:
    """The remainder that proofs allow for.

    Beyond τ, one ACCURACY is for the remainder of a computed split, one for the shift of its
    diagonal that makes S exactly PSD, and one for rounding in the proof itself.
    """
    return tolerance + 3 * ACCURACY


def diagonal_bound(eigenvalues: Array, rank: int, margin: float) -> int:
    """The rank inequality: the fewest nonzeros on S's diagonal, from C's rising eigenvalues.

    If d diagonal entries are 0, so are their rows, and that d×d block of C is within d·margin
    of rank r. By interlacing, the (d − r)-th smallest eigenvalue of C is then at most d·margin.
    """
    n = len(eigenvalues)
    zeros = np.arange(rank + 1, n + 1)
    return n - int(zeros[eigenvalues[: n - rank] <= zeros * margin].max(initial=rank))


def forced_entries(C: Array, rank: int, margin: float) -> Mask:
    """The entries that are nonzero by themselves: the 1×1 submatrices, which serve at rank 0."""
    return (np.abs(C) > margin) & (rank == 0)


def rounded_bound(constant: float, reduced: Array, diagonal: Mask, low: Mask, high: Mask) -> int:
    """The least count that is at least constant + reduced·y for some y with low ≤ y ≤ high.

    Nonzeros off the diagonal come in pairs, so the count has the parity of the diagonal's.
    """
    y = np.where(reduced < 0, high, low)
    rounding = 1e-9 * (1 + abs(constant) + np.abs(reduced).sum())
    value = constant + reduced[y].sum() - rounding
    parity = int(y[diagonal].sum()) % 2
    bound = 2 * math.ceil((value - parity) / 2) + parity
    flips = np.abs(reduced[diagonal & high & ~low])
    if flips.size:
        bound = min(bound, 2 * math.ceil((value + flips.min() - 1 + parity) / 2) + 1 - parity)
    return max(bound, 0)


def hull_count(C: Array, Y: Array, rank: int, margin: float) -> int:
    """The weighted hull bound on ‖S‖₀ from Y, using L ⪯ C + n·margin·I and |Sᵢⱼ| ≤ 1 + margin."""
    Y = (Y + Y.T) / 2
    value = least_over_hull(C, Y, rank, len(C) * margin) - margin * np.abs(Y).sum()
    return max(math.ceil(value / (1 + margin) - 1e-6), 0)


def hull_count_in_sets(problem: Problem, Y: Array, rank: int, multipliers: Sequence[Array]) -> int:
    """The weighted hull bound with `multipliers` on the constraint sets. It holds for τ = 0."""
    Y = (Y + Y.T) / (2 * entry_scale(problem))
    value = check_bound(problem, rank, Y, multipliers=multipliers, weighted=True)
    return math.ceil(value / (1 + margin_for(0)) - 1e-6)


def most_cases(n: int) -> int:
    """How many cases a certificate may have at this order."""
    return min(MAX_CASES, MAX_CASE_ENTRIES // n**2)


def decided_entries(nonzero: Mask, zero: Mask, decisions: Path) -> tuple[Mask, Mask]:
    """The known nonzeros and zeros of S, with the `decisions` and all that S ⪰ 0 implies."""
    nonzero, zero = nonzero.copy(), zero.copy()
    for i, j, is_nonzero in decisions:
        (nonzero if is_nonzero else zero)[[i, j], [j, i]] = True
    nonzero |= np.diag(nonzero.any(axis=1))
    zero |= np.logical_or.outer(zero.diagonal(), zero.diagonal())
    return nonzero, zero


def weighted_sum_bound(
    C: Array,
    fewest_diagonal: int,
    certificate: Certificate,
    case: Case | None = None,
    sets: LinearSets | None = None,
) -> int:
    """Add up the inequalities of the certificate or of one case, taking submatrices on trust.

    A case that no S falls under gets a count that no S reaches.
    """
    n, rank, part = len(C), certificate.rank, case or certificate
    forced = forced_entries(C, rank, margin_for(certificate.tolerance))
    stated_zero = sets.zero if sets else np.zeros_like(forced)
    nonzero, zero = decided_entries(forced, stated_zero, case.decisions if case else ())
    if np.any(nonzero & zero):
        return n * n + 1
    # All sums are in double precision, whatever type of number the certificate holds.
    constant = float(part.rank_multiplier) * fewest_diagonal
    weights = float(part.rank_multiplier) * np.eye(n)
    for submatrix, multiplier in zip(part.submatrices, map(float, part.multipliers), strict=True):
        weights[np.array(submatrix.rows)[:, None], submatrix.columns] += multiplier
        constant += multiplier * (len(submatrix.columns) - rank)
    if sets:
        for cover, multiplier in zip(part.covers, map(float, part.cover_multipliers), strict=True):
            cells, coefficients, side = sets.inequality(cover)
            weights.flat[cells] += multiplier * coefficients
            constant += multiplier * side
    if part.diagonal_multipliers is not None:
        # yᵢᵢ ≤ yᵢᵢ says nothing, but a large weight on it would swallow digits of the others.
        links = np.array(part.diagonal_multipliers, dtype=float)
        np.fill_diagonal(links, 0.0)
        weights += np.diag(links.sum(axis=1)) - links
    reduced = 1 - (weights + weights.T) / 2
    return rounded_bound(constant, reduced, np.eye(n, dtype=bool), nonzero, ~zero)


def proven_bound(problem: Problem, certificate: Certificate) -> int:
    """Verify every part of `certificate` and return the bound on ‖S‖₀ that it proves."""
    C, cases = correlations(problem), certificate.cases
    rank = whole_number("The certificate's rank", certificate.rank, 0, problem.n)
    margin = margin_for(real_number("The certificate's tolerance", certificate.tolerance, 0))
    whole_number("The certificate's number of cases", len(cases), 0, most_cases(problem.n))
    if not set(certificate.constraints) <= set(problem.constraints):
        raise InputError(
            "The certificate relies on constraint sets that this problem does not have. "
            "Check it against the problem that was solved, which is result.problem."
        )
    problem = with_constraints(problem, certificate.constraints)
    sets = LinearSets(problem, certificate.tolerance, margin)
    parts: list[Certificate | Case] = [certificate, *cases]
    for part in parts:
        _check_weights(part, problem.n)
    for cover in {cover for part in parts for cover in part.covers}:
        _check_cover(cover, len(sets.constants), problem.n)
    # The cases share most of their submatrices.
    distinct = {id(submatrix): submatrix for part in parts for submatrix in part.submatrices}
    for number, submatrix in enumerate(distinct.values(), 1):
        _check_submatrix(f"Submatrix {number} of the certificate", C, submatrix, rank, margin)
    fewest_diagonal = diagonal_bound(np.linalg.eigvalsh(C).astype(float), rank, margin)
    bound = weighted_sum_bound(C, fewest_diagonal, certificate, sets=sets)
    if cases:
        _check_tree([case.decisions for case in cases], problem.n)
        each = (weighted_sum_bound(C, fewest_diagonal, certificate, case, sets) for case in cases)
        bound = max(bound, min(each))
    if certificate.hull is not None:
        Y = _check_entries("hull", certificate.hull, len(C), -1, 1)
        bound = max(bound, hull_count(C, Y, rank, margin))
        if certificate.hull_multipliers and certificate.tolerance == 0:
            bound = max(bound, hull_count_in_sets(problem, Y, rank, certificate.hull_multipliers))
    if whole_number("The certificate's lower bound", certificate.lower_bound, 0) > bound:
        raise InputError(
            f"The certificate claims {certificate.lower_bound} nonzeros but proves only {bound}."
        )
    return bound


def without_sets(certificate: Certificate) -> Certificate:
    """The part of a certificate that holds without its constraint sets. It claims no bound."""
    cases = tuple(replace(case, covers=(), cover_multipliers=()) for case in certificate.cases)
    return replace(
        certificate,
        lower_bound=0,
        cases=cases,
        constraints=(),
        covers=(),
        cover_multipliers=(),
        hull_multipliers=(),
    )


def _check_weights(part: Certificate | Case, n: int) -> None:
    if len(part.multipliers) != len(part.submatrices):
        raise InputError("The certificate needs one multiplier for each submatrix.")
    if len(part.cover_multipliers) != len(part.covers):
        raise InputError("The certificate needs one multiplier for each cover.")
    for multiplier in (*part.multipliers, *part.cover_multipliers, part.rank_multiplier):
        real_number("A multiplier", multiplier, 0, 1e12)
    if part.diagonal_multipliers is not None:
        _check_entries("diagonal_multipliers", part.diagonal_multipliers, n, 0, 1e12)


def _check_cover(cover: Cover, count: int, n: int) -> None:
    if not cover.rows or len(cover.rows) != len(cover.weights):
        raise InputError("A cover needs at least one constraint, and one weight for each.")
    for row, weight in zip(cover.rows, cover.weights, strict=True):
        if whole_number("A constraint's number in a cover", row, 0) >= count:
            raise InputError("A cover uses a constraint that the certificate does not list.")
        real_number("A weight in a cover", weight, 0, 1e12)
    for index in chain.from_iterable(cover.free):
        whole_number("An index in a cover", index, 0, n - 1)


def _check_tree(leaves: Sequence[Path], n: int) -> None:
    """Every S must reach a leaf: each node that is not one asks about one entry, both ways."""
    nodes = [(0, leaves)]
    while nodes:
        depth, paths = nodes.pop()
        if len(paths) == 1 and len(paths[0]) == depth:
            continue
        entries = {tuple(path[depth][:2]) if len(path) > depth else () for path in paths}
        if len(entries) != 1 or not (entry := entries.pop()):
            raise InputError(
                "The certificate's cases do not cover every pattern of zeros in S exactly once."
            )
        for index in entry:
            whole_number("An index in a case", index, 0, n - 1)
        for answer in (False, True):
            nodes.append((depth + 1, [path for path in paths if bool(path[depth][2]) is answer]))


def _check_submatrix(name: str, C: Array, submatrix: Submatrix, rank: int, margin: float) -> None:
    rows, columns = (
        [whole_number(f"{name}: an index", index, 0, len(C) - 1) for index in side]
        for side in (submatrix.rows, submatrix.columns)
    )
    if len(rows) != rank + 1 or len(columns) <= rank:
        raise InputError(f"{name} must have {rank + 1} rows and at least as many columns.")
    if math.comb(len(columns), len(rows)) * len(rows) ** 2 > MAX_ENTRIES_TO_CHECK:
        raise InputError(f"{name} has too many columns to check.")
    # A repeated row or column fails here too.
    if dependent_columns(C[np.ix_(rows, columns)], margin).size:
        raise InputError(
            f"{name} proves nothing: a change of {margin:g} in its entries could make its "
            "columns linearly dependent."
        )


def _check_entries(field: str, value: Array, n: int, low: float, high: float) -> Array:
    name = f"The certificate's {field}"
    matrix = square_matrix(name, value)
    fits = isinstance(value, np.ndarray) and len(matrix) == n
    if not fits or matrix.min() < low or matrix.max() > high:
        raise InputError(f"{name} must be a {n}×{n} array with entries from {low:g} to {high:g}.")
    return matrix

"""Measured data: `estimate` against a known truth, its held-out likelihood, and its speed.

    python benchmarks/measured.py accuracy
    python benchmarks/measured.py surveys
    python benchmarks/measured.py held-out ind49_m_vw_rets.csv
    python benchmarks/measured.py speed

accuracy: samples come from `planted.py`, on seeds from 1000 up. `estimate` gets the rows and no
option. Its peers are told the true rank. One is scikit-learn's FactorAnalysis on the standardized
rows, with every residual above 0.05 as a pair. The other is `decompose` on the covariance and N,
at the tolerance that it suggests, for 2 s of processor time, on the first four samples only.

surveys: normal samples of 15 variables and rank 3, on seeds from 5000 up, are turned into each
kind of rows in KINDS. `estimate` gets the rows and no option, but is not told their kind.

held-out: the file is Kenneth R. French's monthly returns of 49 industries. Each model is fitted
to 120 complete months and scored on the next 60, by the mean negative normal log-likelihood of a
month; the windows start 12 months apart. FactorAnalysis gets the rank with the least BIC.

speed: the rank is left free, and the peak memory is that of the process so far.
"""

import argparse
import time
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from peak import peak_megabytes
from planted import Design, draw
from printing import head, row
from scipy.signal import lfilter
from scipy.stats import multivariate_normal
from sklearn.covariance import LedoitWolf
from sklearn.decomposition import FactorAnalysis

import rsd_explore as rsd
from rsd_explore import FactorCovariance

FIRST_SEED = 1000
USUAL = Design()
# Each design with its number of samples. Only the first five are given to `decompose`.
DESIGNS = {
    "Normal": (USUAL, 40),
    "t₅": (replace(USUAL, tails="t5"), 40),
    "No pairs": (replace(USUAL, pairs=0), 20),
    "No pairs, t₅": (replace(USUAL, pairs=0, tails="t5"), 20),
    "No pairs, n = 100": (replace(USUAL, n=100, pairs=0), 12),
    "Skewed": (replace(USUAL, tails="skewed"), 12),
    "Weak factors": (replace(USUAL, loadings="weak"), 12),
    "Correlated factors": (replace(USUAL, loadings="simple"), 12),
    "A Heywood case": (replace(USUAL, loadings="heywood"), 12),
    "A chain of pairs": (replace(USUAL, pattern="chain"), 12),
    "Negative pairs": (replace(USUAL, pattern="negative"), 12),
    "30 pairs": (replace(USUAL, pairs=30), 12),
    "N = 200": (replace(USUAL, size=200), 12),
    "n = 6, rank 1, one pair": (Design(n=6, ranks=(1,), pairs=1), 20),
    "8 correlated factors": (replace(USUAL, loadings="simple", ranks=(8,)), 6),
}


def entries(chosen: np.ndarray) -> set[tuple[int, int]]:
    return {(i, j) for i, j in np.argwhere(np.triu(chosen, 1)).tolist()}


def factor_analysis(rows: np.ndarray, rank: int) -> np.ndarray:
    scale = rows.std(axis=0)
    model = FactorAnalysis(rank, svd_method="lapack").fit(rows / scale)
    return model.get_covariance() * np.outer(scale, scale)


def thresholded(rows: np.ndarray, rank: int) -> set[tuple[int, int]]:
    rows = rows / rows.std(axis=0)
    return entries(np.abs(np.corrcoef(rows.T) - factor_analysis(rows, rank)) > 0.05)


def decomposed(rows: np.ndarray, rank: int) -> set[tuple[int, int]]:
    problem = rsd.Problem(np.cov(rows.T), samples=len(rows))

    def solve(seconds: float, tolerance: float) -> rsd.Decomposition:
        # Processor time, so that the result does not depend on the machine's load.
        end = time.process_time() + seconds
        limits = {"time_limit": 600, "should_stop": lambda: time.process_time() > end}
        return rsd.decompose(problem, rank=rank, tolerance=tolerance, **limits)

    exact = (solve(seconds, 0).suggested_tolerance for seconds in (0.5, 5))
    return entries(solve(2, next(filter(None, exact))).S)


def score(found: list[set], truths: list[set]) -> str:
    """The share of the true pairs found, and the false pairs in a sample."""
    truths = truths[: len(found)]
    hits = sum(len(pairs & truth) for pairs, truth in zip(found, truths, strict=True))
    false, true = (sum(map(len, found)) - hits) / len(found), sum(map(len, truths))
    return f"{f'{hits / true:.0%}' if true else '–'} / {false:.2f}"


def accuracy(quick: bool) -> None:
    names = (
        "`estimate`",
        "Its false-discovery rate",
        "Its rank is right",
        "FactorAnalysis",
        "`decompose`",
    )
    head("Design", "Samples", *names)
    for k, (name, (design, count)) in enumerate(list(DESIGNS.items())[: 1 if quick else None]):
        count, first = 1 if quick else count, FIRST_SEED + 100 * k
        drawn = [draw(design, seed) for seed in range(first, first + count)]
        truths = [truth for *_, truth in drawn]
        results = [rsd.estimate(rows, time_limit=None) for rows, *_ in drawn]
        found = [entries(result.S) for result in results]
        false = sum(len(pairs - truth) for pairs, truth in zip(found, truths, strict=True))
        row(
            name,
            count,
            score(found, truths),
            f"{false / max(sum(map(len, found)), 1):.0%}" if design.pairs else "",
            sum(result.rank == rank for result, (_, rank, _) in zip(results, drawn, strict=True)),
            score([thresholded(rows, rank) for rows, rank, _ in drawn], truths),
            score([decomposed(rows, rank) for rows, rank, _ in drawn[:4]], truths) if k < 5 else "",
        )


def five_points(z: np.ndarray, random: np.random.Generator) -> rsd.Reading:
    """Every second item is skewed the other way."""
    cuts = np.array([0.3, 0.8, 1.3, 1.8])
    items = [np.digitize(x, np.sort((-1) ** j * cuts)) for j, x in enumerate(z.T)]
    return rsd.read(np.column_stack(items))


def binary(z: np.ndarray, random: np.random.Generator) -> rsd.Reading:
    return rsd.read(1.0 * (z > random.uniform(-1, 1, z.shape[1])))


def mixed(z: np.ndarray, random: np.random.Generator) -> rsd.Reading:
    return rsd.read(np.hstack([five_points(z[:, :8], random).observations, z[:, 8:]]))


def incomplete(z: np.ndarray, random: np.random.Generator) -> rsd.Reading:
    return rsd.read(np.where(random.random(z.shape) < 0.3, np.nan, z), pairwise=True, repair=True)


def series(z: np.ndarray, random: np.random.Generator, rho: float) -> rsd.Reading:
    z[0] /= np.sqrt(1 - rho**2)
    return rsd.read(lfilter([1], [1, -rho], z, axis=0))


def weighted(z: np.ndarray, random: np.random.Generator) -> rsd.Reading:
    return rsd.read(pd.DataFrame(z).assign(w=random.lognormal(0, 0.7, len(z))), weights="w")


KINDS = {
    "Five points, opposite skews": five_points,
    "Binary": binary,
    "8 items and 7 continuous": mixed,
    "30% of the cells missing": incomplete,
    "Autocorrelation 0.6": partial(series, rho=0.6),
    "Autocorrelation 0.9": partial(series, rho=0.9),
    "Lognormal case weights": weighted,
}


def survey_scores(kind: str, size: int, pairs: int, seeds: range) -> tuple[str, str]:
    """The score of the pairs, and the share of samples with the right rank."""
    design, found, truths, right = Design(15, (3,), pairs, size), [], [], 0
    for seed in seeds:
        rows, rank, truth = draw(design, seed)
        reading = KINDS[kind](rows / rows.std(axis=0), np.random.default_rng([seed, 1]))
        result = rsd.estimate(reading, time_limit=None)
        found.append(entries(result.S))
        truths.append(truth)
        right += result.rank == rank
    return score(found, truths), f"{right / len(seeds):.0%}"


def surveys(quick: bool) -> None:
    sizes = (1000, 5000)
    cells = list(product(sizes, (0, 3)))
    head("Rows", *(f"N = {size}, {pairs} pairs" for size, pairs in cells), "Right ranks")
    for k, kind in enumerate(list(KINDS)[: 1 if quick else None]):
        scores = []
        for size, pairs in cells[: 2 if quick else None]:
            first = 5000 + 100 * (2 * k + sizes.index(size))
            scores.append(
                survey_scores(kind, size, pairs, range(first, first + (1 if quick else 40)))
            )
        row(kind, *(found for found, _ in scores), ", ".join(right for _, right in scores))


def loss(train: np.ndarray, test: np.ndarray, covariance: np.ndarray) -> float:
    return -multivariate_normal(train.mean(axis=0), covariance).logpdf(test).mean()


def by_bic(train: np.ndarray) -> np.ndarray:
    size, n = train.shape
    fits = {rank: factor_analysis(train, rank) for rank in range(1, 9)}
    charges = {r: np.log(size) * (n * r - r * (r - 1) / 2) for r in fits}
    return fits[min(fits, key=lambda r: 2 * size * loss(train, train, fits[r]) + charges[r])]


def held_out(path: str, quick: bool) -> None:
    months, losses = pd.read_csv(path, index_col=0).replace(-99.99, np.nan).dropna().to_numpy(), []
    for first in range(0, 1 if quick else len(months) - 179, 12):
        train, test = months[first : first + 120], months[first + 120 : first + 180]
        ours = FactorCovariance(time_limit=None).fit(train)
        models = {
            "Sample covariance": np.cov(train.T),
            "Ledoit–Wolf": LedoitWolf().fit(train).covariance_,
            "FactorAnalysis, rank by BIC": by_bic(train),
            "`estimate`": ours.estimate_.S + ours.estimate_.L,
            "`FactorCovariance`": ours.covariance_,
        }
        losses.append([loss(train, test, covariance) for covariance in models.values()])
    print(f"{len(months)} months, {len(losses)} windows\n")
    head("Model", "Mean loss", "Median loss", "Windows in which `FactorCovariance` is better")
    table = np.array(losses).T
    for name, column in zip(models, table, strict=True):
        row(name, f"{column.mean():.2f}", f"{np.median(column):.2f}", (table[-1] < column).sum())


def speed(quick: bool) -> None:
    head("n", "Ranks", "Pairs", "Samples", "Median seconds", "Longest", "Finished", "Peak MB")
    large = Design(100, (3, 5, 8), 50), Design(250, (5, 10), 125)
    for design in (USUAL,) if quick else (USUAL, *large):
        seconds, finished = [], 0
        for seed in range(FIRST_SEED, FIRST_SEED + len(design.ranks)):
            rows, began = draw(design, seed)[0], time.perf_counter()
            finished += rsd.estimate(rows).stop_reason == "finished"
            seconds.append(time.perf_counter() - began)
        ranks = ", ".join(map(str, design.ranks))
        times = f"{np.median(seconds):.1f}", f"{max(seconds):.1f}"
        row(design.n, ranks, design.pairs, len(seconds), *times, finished, round(peak_megabytes()))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=("accuracy", "surveys", "held-out", "speed"))
    parser.add_argument("file", nargs="?", help="the industries' returns, for held-out")
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    options = parser.parse_args()
    if options.part == "held-out":
        held_out(options.file or parser.error("held-out needs the file"), options.quick)
    else:
        {"accuracy": accuracy, "surveys": surveys, "speed": speed}[options.part](options.quick)


if __name__ == "__main__":
    main()

"""Fit a factor model to measured data, and test what the factors leave out.

A residual correlation is the correlation of two variables that remains after
the common factors are taken out. Each one is tested. Two variables whose
residual correlation passes the test are called a pair, and get an entry in S.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
from functools import partial

from rsd_explore.cli import flags
from rsd_explore.cli.inputs import given, load_reading
from rsd_explore.cli.outputs import Outcome, check_tables, result_writes
from rsd_explore.cli.terminal import EverySecond, as_typed, first_interrupt, printable, titled_table
from rsd_explore.core.checks import counted
from rsd_explore.core.errors import InputError
from rsd_explore.core.files import write_atomically
from rsd_explore.estimation.estimate import PAIR_MODES, estimate
from rsd_explore.estimation.result import Estimate, summary, tables
from rsd_explore.estimation.rotation import ROTATIONS
from rsd_explore.saving.estimates import scores_csv
from rsd_explore.saving.exports import csv_tables

SHOWN_PAIRS, SHOWN_VARIABLES, SHOWN_FACTORS = 20, 50, 12
TABLES = "S L E loadings pairs evidence factor_correlations fitted_correlations"
OPTIONS = "rank samples pairs expected ordinal level min_size rotation resamples seed time_limit"
FIELDS = (
    "rank samples labels chi_square degrees_of_freedom discrepancy rmsea srmr level min_size "
    "weighted rotation order resamples lavaan notes stop_reason status seconds p_value cfi tli "
    "rmsea_interval baseline_chi_square parallel_rank effective_samples ordinal basis"
)


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_input(parser)
    flags.add_results(parser)
    add = parser.add_argument
    add("--rank", type=int, help="the number of factors (default: chosen from the data)")
    add("--samples", type=int, metavar="N", help="the number of observations, if FILE lacks it")
    add("--pairs", choices=PAIR_MODES, help="test for pairs (the default), or fit factors alone")
    add(
        "--expected",
        type=as_typed,
        metavar="PAIRS",
        help='pairs that theory expects, such as "a ~~ b, c ~~ d"; they stay in the model',
    )
    add(
        "--ordinal",
        type=as_typed,
        metavar="WHICH",
        help="the variables that get polychoric correlations: auto (the default) takes short "
        "rating scales and counts that are often 0; or none, all, or a list such as A,B,C:F",
    )
    add(
        "--level",
        type=float,
        help="the false-discovery rate: the share of the listed pairs that may be false, on "
        "average (default 0.05)",
    )
    add("--min-size", type=float, help="the minimum size of a residual correlation (default 0)")
    add(
        "--rotation",
        choices=ROTATIONS,
        help="how to rotate the loadings for reading: oblimin (the default) lets the factors "
        "correlate, and varimax does not",
    )
    add("--resamples", type=int, help="fit this many resamples too, and count each pair in them")
    add("--seed", type=int, help="the random seed of the resamples (default 0)")
    add("--lavaan", metavar="FILE", help="write the model for lavaan, a package of the R language")
    add("--scores", metavar="FILE", help="write each row's factor scores as CSV")
    flags.add_time_limit(parser, "60")


def execute(options: Namespace) -> Outcome:
    """The factors, the pairs and the evidence by rank."""
    (reading, saved), due = load_reading(options), EverySecond()
    check_tables(options, TABLES.split())
    if options.scores and reading.all_rows is None:
        raise InputError("--scores needs the single observations, but FILE holds only a matrix.")
    with first_interrupt() as interrupted:
        result = estimate(
            reading,
            **given(options, *OPTIONS.split()),
            progress=lambda so_far: due.say(_standing(so_far)),
            should_stop=interrupted,
        )
    data = {name: getattr(result, name).tolist() for name in (*"SLUE", "correlations")}
    data |= {name: getattr(result, name) for name in FIELDS.split()}
    for name in ("loadings", "factor_correlations", "communalities"):
        data[name] = getattr(result, name).to_numpy().tolist()
    data["pairs"] = [asdict(pair) | {"interval": pair.interval} for pair in result.pairs]
    data["evidence"] = [asdict(entry) for entry in result.evidence]
    writes = result_writes(options, replace(saved, estimate=result, view={}), csv_tables(result))
    if options.lavaan:
        writes.append(partial(write_atomically, options.lavaan, result.lavaan))
    if options.scores:
        writes.append(partial(write_atomically, options.scores, scores_csv(result, reading)))
    return Outcome(data, _described(result), writes, interrupted())


def _standing(result: Estimate) -> str:
    line = f"{result.seconds:.1f} s: rank {result.rank}, "
    line += counted(len(result.pairs), "residual correlation")
    if result.resamples:
        return f"{line}, {counted(result.resamples, 'resample')} done"
    return f"{line}, {counted(len(result.evidence), 'rank')} examined"


def _described(result: Estimate) -> str:
    parts = ["\n".join(map(printable, (summary(result), *result.notes)))]
    parts += map(titled_table, tables(result, SHOWN_PAIRS, SHOWN_VARIABLES, SHOWN_FACTORS))
    return "\n\n".join(parts)

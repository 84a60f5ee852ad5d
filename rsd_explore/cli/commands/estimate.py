"""Fit factors to a sample, and test which pairs are real."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
from functools import partial

from tabulate import tabulate

from rsd_explore.cli import flags
from rsd_explore.cli.inputs import given, load_reading
from rsd_explore.cli.outputs import Outcome, result_writes
from rsd_explore.cli.terminal import EverySecond, first_interrupt, printable
from rsd_explore.core.checks import counted
from rsd_explore.core.files import write_atomically
from rsd_explore.estimation.estimate import PAIR_MODES, estimate
from rsd_explore.estimation.result import Estimate, summary, tables
from rsd_explore.estimation.rotation import ROTATIONS
from rsd_explore.saving.exports import csv_tables

SHOWN_PAIRS, SHOWN_VARIABLES, SHOWN_FACTORS = 20, 50, 12
TEXT_COLUMNS = ("first", "second", "variable", "", "search")
OPTIONS = "rank samples pairs level min_size rotation resamples seed time_limit"
FIELDS = (
    "rank samples labels chi_square degrees_of_freedom discrepancy rmsea srmr level min_size "
    "weighted rotation order resamples lavaan notes stop_reason seconds"
)


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_input(parser)
    flags.add_results(parser)
    add = parser.add_argument
    add("--rank", type=int, help="number of factors; default: chosen from the data")
    add("--samples", type=int, metavar="N", help="number of observations, if the file lacks it")
    add("--pairs", choices=PAIR_MODES, help="none is plain factor analysis; default test")
    add("--level", type=float, help="false-discovery level; default 0.05")
    add("--min-size", type=float, help="least residual correlation of a pair; default 0")
    add("--rotation", choices=ROTATIONS, help="default oblimin")
    add("--resamples", type=int, help="see how often each pair returns in this many resamples")
    add("--seed", type=int, help="for the resamples; default 0")
    add("--time-limit", type=float, metavar="SECONDS", help="default 60")
    add("--lavaan", metavar="FILE", help="write the model in lavaan's syntax")


def execute(options: Namespace) -> Outcome:
    """The factors, the pairs and the evidence by rank."""
    (reading, saved), due = load_reading(options), EverySecond()
    with first_interrupt() as interrupted:
        result = estimate(
            reading,
            **given(options, *OPTIONS.split()),
            progress=lambda so_far: due.say(_standing(so_far)),
            should_stop=interrupted,
        )
    data = {name: getattr(result, name).tolist() for name in "SLUE"}
    data |= {name: getattr(result, name) for name in FIELDS.split()}
    for name in ("loadings", "factor_correlations", "communalities"):
        data[name] = getattr(result, name).to_numpy().tolist()
    data["pairs"] = [asdict(pair) | {"interval": pair.interval} for pair in result.pairs]
    data["evidence"] = [asdict(entry) for entry in result.evidence]
    writes = result_writes(options, replace(saved, estimate=result, view={}), csv_tables(result))
    if options.lavaan:
        writes.append(partial(write_atomically, options.lavaan, result.lavaan))
    return Outcome(data, _described(result), writes, interrupted())


def _standing(result: Estimate) -> str:
    line = f"{result.seconds:.1f} s: rank {result.rank}, {counted(len(result.pairs), 'pair')}"
    if result.resamples:
        return f"{line}, {counted(result.resamples, 'resample')} done"
    return f"{line}, {counted(len(result.evidence), 'rank')} examined"


def _described(result: Estimate) -> str:
    parts = ["\n".join(map(printable, (summary(result), *result.notes)))]
    for title, head, rows in tables(result, SHOWN_PAIRS, SHOWN_VARIABLES, SHOWN_FACTORS):
        align = ["left" if name in TEXT_COLUMNS else "right" for name in head]
        cells = [list(map(printable, row)) for row in rows]
        text = tabulate(cells, head, "plain", disable_numparse=True, colalign=align)
        parts.append(f"{title}:\n{text}")
    return "\n\n".join(parts)

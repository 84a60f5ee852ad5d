"""The groups of flags that several commands share."""

import argparse
from collections.abc import Collection
from functools import partial
from typing import Any

from rsd_explore.algorithm1.settings import DECLARED
from rsd_explore.cli.terminal import as_typed
from rsd_explore.reading.reader import READ_AS

DENSITY_HELP = "the share of the planted S's off-diagonal entries that are nonzero (default 40/300)"


def numbers(text: str) -> list[int]:
    """The type of a flag such as --nu 2,4,8."""
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        message = f"{text!r} is not a list of whole numbers, such as 2,4,8"
        raise argparse.ArgumentTypeError(message) from None


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def add_input(parser: argparse.ArgumentParser, nargs: str | None = None) -> None:
    parser.add_argument(
        "file",
        nargs=nargs,
        metavar="FILE",
        help="a file with the matrix R, a table of observations (R is then their covariance "
        "matrix), a saved run, or - for standard input",
    )
    add = parser.add_argument_group("how to read FILE (usually not needed)").add_argument
    switch = partial(add, action="store_true", default=None)
    text = partial(add, type=as_typed)
    add("--read-as", choices=READ_AS, metavar="KIND", help="what the file holds: %(choices)s")
    text("--columns", metavar="A,B,C:F", help="use only these variables; C:F means C through F")
    switch("--correlation", help="scale R to a correlation matrix, whose diagonal is 1")
    switch("--repair", help="if R is not positive semidefinite, use a nearby matrix that is")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row holds names")
    add("--decimal", metavar="MARK", help="the decimal mark, a point or a comma")
    add("--encoding", help="the encoding of a text file, such as cp1252")
    text("--sheet", help="which sheet, array or table to read, if the file has several")
    text("--missing", metavar="CODES", help="codes for a missing value, such as 99,999, or none")
    switch("--pairwise", help="compute each covariance from all rows that have its two variables")
    switch("--returns", help="the columns are prices: use their relative changes from row to row")
    text("--weights", metavar="COLUMN", help="the column that holds each row's case weight")


def add_sets(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sets",
        type=as_typed,
        metavar="TEXT",
        help='constraints that S and L must satisfy, such as "S(1,2) = 0; tr(L) <= 5"',
    )


def add_algorithm(parser: argparse.ArgumentParser, swept: Collection[str] = ()) -> None:
    """A flag for each setting of Algorithm 1, except the `swept` ones, which take lists."""
    add_sets(parser)
    add = parser.add_argument_group("settings of Algorithm 1").add_argument
    add("--iterations", type=int, default=10, help="how many rounds of cuts to make (default 10)")
    for name, declared in DECLARED.items():
        if name in swept:
            continue
        flag, meaning = "--" + name.replace("_", "-"), declared.meaning.rstrip(".")
        meaning = meaning[0].lower() + meaning[1:]
        if isinstance(declared.default, bool):
            add(flag, action="store_true", default=None, help=meaning)
        else:
            takes: dict[str, Any] = (
                {"choices": list(declared.choices)} if declared.choices else {"type": int}
            )
            add(flag, help=f"{meaning} (default {declared.default})", **takes)
    paper = "use the paper's settings, except those that other flags change"
    add("--paper", action="store_true", help=paper)


def add_results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("files to write").add_argument
    add("--save", metavar="FILE.rsd", help="save the matrix and the results, to open them later")
    add("--csv", metavar="FOLDER", help="write the results as CSV files in this folder")
    add("--report", metavar="FILE.html", help="write a web page with pictures, which works offline")


def add_cluster(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--workers", type=int, help="how many processes to use (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def add_time_limit(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help=f"stop after this time, and give the best result so far (default: {default})",
    )

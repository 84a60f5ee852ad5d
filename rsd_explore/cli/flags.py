"""The groups of flags that several commands share."""

import argparse

from rsd_explore.algorithm1.records import BACKENDS
from rsd_explore.reading.reader import READ_AS


def numbers(text: str) -> list[int]:
    """The type of a flag such as --nu 2,4,8."""
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole numbers") from None


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_input(parser: argparse.ArgumentParser, nargs: str | None = None) -> None:
    parser.add_argument(
        "file", nargs=nargs, metavar="FILE", help="a matrix, a table, a saved run, or - for stdin"
    )
    add = parser.add_argument_group("reading").add_argument
    add("--read-as", choices=READ_AS, metavar="KIND", help="matrix, observations or a layout")
    add("--columns", metavar="A,B,C:F", help="variables by name or range")
    add("--correlation", action="store_true", default=None, help="scale to a unit diagonal")
    add("--repair", action="store_true", default=None, help="move a non-PSD matrix to a PSD one")
    add("--header", action=argparse.BooleanOptionalAction, help="whether row 1 holds names")
    add("--decimal", metavar="MARK", help=". or ,")
    add("--encoding", help="such as cp1252")
    add("--sheet", help="which sheet, array or table of several")
    add("--missing", metavar="CODES", help="codes for a missing value, or none")
    add("--pairwise", action="store_true", default=None, help="keep incomplete rows")
    add("--returns", action="store_true", default=None, help="turn prices into returns")


def add_sets(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sets", metavar="TEXT", help="such as 'S(1,2) = 0; tr(L) <= 5'")


def add_algorithm(parser: argparse.ArgumentParser) -> None:
    add_sets(parser)
    add = parser.add_argument
    add("--rank", type=int, help="largest rank of L; default 1")
    add("--iterations", type=int, default=10, help="default 10")
    add("--hull", action="store_true", default=None, help="start from the hull")
    add("--backend", choices=BACKENDS, help="default fast")
    add("--paper", action="store_true", help="default to the published settings")


def add_results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("results").add_argument
    add("--save", metavar="FILE.rsd", help="save the whole run")
    add("--csv", metavar="FOLDER", help="write the results as CSV files")
    add("--report", metavar="FILE.html", help="write a standalone report")


def add_cluster(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, help="local processes; default: one per core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")

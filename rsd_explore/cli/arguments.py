"""The commands and their flags."""

import argparse
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NoReturn

from rsd_explore.algorithm1.records import BACKENDS, NORMALIZATIONS
from rsd_explore.cli import commands, serving, studies
from rsd_explore.core.instances import PAPER_DENSITY
from rsd_explore.reading.reader import READ_AS


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


def parser() -> argparse.ArgumentParser:
    """The parser; each command leaves its function in `command`."""
    top = _Parser(
        prog="rsd-explore", description="Split a PSD matrix R into a sparse S and a low-rank L."
    )
    top.add_argument("--version", action="version", version=version("rsd-explore"))
    group = top.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: Callable[..., Any], summary: str, *shared: Any) -> Any:
        sub = group.add_parser(name, help=summary, description=summary)
        sub.set_defaults(command=function, json=False)
        if name != "serve":
            sub.add_argument("--json", action="store_true", help="print one JSON object")
        for add_flags in shared:
            add_flags(sub)
        return sub

    add = command("serve", serving.serve, "Start the dashboard.").add_argument
    add("--port", type=int, default=5006, help="default 5006")
    add("--address", default="127.0.0.1", help="where to listen; default: this machine only")
    add(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST:PORT",
        help="as visitors type it",
    )
    add("--password-file", metavar="FILE", help="ask for the password that this file holds")
    add("--workers", type=int, help="solver processes shared by all visitors")
    add("--open", action="store_true", help="open a browser")

    add = command("generate", commands.generate, "Write one of the paper's instances.").add_argument
    add("--n", type=int, required=True, help="order of R")
    add("--rank", type=int, required=True, help="planted rank")
    add("--density", type=float, default=PAPER_DENSITY, help="share of pairs in S, 0 to 1")
    add("--seed", type=int, default=0)
    add("-o", "--output", required=True, metavar="FILE.csv")

    command("inspect", commands.inspect, "Show how a file is read.", _input)

    add = command(
        "run", commands.run, "Bound ‖S‖₁ by Algorithm 1.", _input, _algorithm, _results
    ).add_argument
    add("--nu", type=int, help="pieces per cut; default 4")
    add("--max-cuts", type=int, help="directions per iteration; default 3")
    add("--normalization", choices=NORMALIZATIONS, help="default euclidean")
    add("--workers", type=int, help="threads; default: all cores")

    add = command("bound", commands.bound, "Bound ‖S‖₁ by the hull.", _input).add_argument
    add("--rank", type=int, required=True, help="largest rank of L")
    add("--time-limit", type=float, metavar="SECONDS")

    sub = command(
        "decompose", commands.decompose, "Find a split with exact zeros.", _input, _results
    )
    goal = sub.add_mutually_exclusive_group(required=True)
    goal.add_argument("--rank", type=int, help="fewest nonzeros at this rank or less")
    goal.add_argument("--gamma", type=float, help="least γ·nonzeros + rank")
    add = sub.add_argument
    add("--tolerance", type=float, default=0.0, help="misfit allowed per entry, as a correlation")
    add("--time-limit", type=float, metavar="SECONDS", help="default 10, or 60 above n = 100")
    add("--seed", type=int, default=0)
    add("--start", choices=("spectral", "hull"), help="first guess at L; default spectral")

    add = command("check", commands.check, "Verify the proof in a saved run.").add_argument
    add("file", metavar="FILE.rsd")

    add = command(
        "sweep", studies.sweep, "Run Algorithm 1 over ν × MaxCuts.", _input, _algorithm, _cluster
    ).add_argument
    add("--nu", type=_numbers, default=[2, 4, 8], metavar="2,4,8")
    add("--max-cuts", type=_numbers, default=[1, 3], metavar="1,3")
    add("--normalization", type=lambda text: text.split(","), metavar="euclidean,paper")
    add("-o", "--output", metavar="FILE.csv", help="write the runs as CSV")
    add("--checkpoint", metavar="FILE", help="keep finished runs here, and resume from them")

    add = command(
        "reproduce", studies.reproduce, "Repeat the paper's section 4.", _cluster
    ).add_argument
    add("--n", type=int, default=25)
    add("--ranks", type=_numbers, default=[1, 5, 12], metavar="1,5,12", help="planted ranks")
    add("--instances", type=int, default=3, help="per planted rank")
    add("--iterations", type=int, default=10)
    add("--seed", type=int, default=0)
    return top


def _numbers(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole numbers") from None


def _input(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("file", metavar="FILE", help="a matrix, a table, a saved run, or - for stdin")
    add = sub.add_argument_group("reading").add_argument
    add("--read-as", choices=READ_AS, help="override the guess")
    add("--columns", metavar="A,B,C:F", help="variables by name or range")
    add("--correlation", action="store_true", default=None, help="scale to a unit diagonal")
    add("--repair", action="store_true", default=None, help="move a non-PSD matrix to a PSD one")
    add("--header", action=argparse.BooleanOptionalAction, help="whether row 1 holds names")
    add("--decimal", metavar="MARK", help=". or ,")
    add("--encoding", help="such as cp1252")
    add("--sheet", help="sheet of a workbook, or array of a .mat or .npz file")


def _algorithm(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("--rank", type=int, help="largest rank of L; default 1")
    add("--iterations", type=int, default=10, help="default 10")
    add("--hull", action="store_true", default=None, help="start from the hull")
    add("--backend", choices=BACKENDS, help="default fast")
    add("--paper", action="store_true", help="default to the published settings")


def _results(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument_group("results").add_argument
    add("--save", metavar="FILE.rsd", help="save the whole run")
    add("--csv", metavar="FOLDER", help="write the results as CSV files")
    add("--report", metavar="FILE.html", help="write a standalone report")


def _cluster(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--workers", type=int, help="local processes; default: one per core")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")

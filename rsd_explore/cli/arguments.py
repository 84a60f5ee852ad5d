"""The parser, with a command for each module in `commands`."""

import argparse
import importlib
import pkgutil
from importlib.metadata import version
from typing import Any, NoReturn

from rsd_explore.cli import commands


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
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        command = group.add_parser(found.name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(command=module.execute, json=False)
        module.add_flags(command)
    return top

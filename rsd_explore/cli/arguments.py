"""The parser, with a command for each module in `commands`."""

import argparse
import importlib
import pkgutil
from typing import Any, NoReturn

from rsd_explore import __version__
from rsd_explore.cli import commands

DESCRIPTION = """Split a positive semidefinite (PSD) matrix R into R = S + L, where S is sparse,
L has low rank, and both are PSD. If R is a covariance matrix, L holds a few
common factors, and S holds what the factors do not explain.

‖S‖₀ is the number of nonzero entries of S, and ‖S‖₁ is the sum of their
absolute values. `rsd-explore COMMAND --help` explains each command."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


def parser() -> argparse.ArgumentParser:
    """The parser; each command leaves its function in `command`."""
    top = _Parser(prog="rsd-explore", description=DESCRIPTION)
    top.add_argument("--version", action="version", version=__version__)
    group = top.add_subparsers(required=True, metavar="COMMAND")
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = group.add_parser(found.name, help=summary, description=module.__doc__)
        command.set_defaults(command=module.execute, json=False)
        module.add_flags(command)
    return top

"""The packages of the extra `formats`, each imported when a file needs it."""

from importlib import import_module
from typing import Any

from rsd_explore.core.errors import InputError


def needed(package: str, kind: str) -> Any:
    """The package that reads this kind of file."""
    try:
        return import_module(package)
    except ImportError:
        raise InputError(
            f"Reading {kind} needs the package {package.partition('.')[0]}. Install it with "
            'pip install ".[formats]" in the folder of rsd-explore, or save the table as CSV.'
        ) from None

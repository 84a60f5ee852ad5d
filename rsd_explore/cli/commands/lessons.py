"""Write the lessons as web pages that need no server."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.outputs import Outcome
from rsd_explore.cli.terminal import say
from rsd_explore.core.files import write_atomically


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FOLDER")


def execute(options: Namespace) -> Outcome:
    """Solve each lesson's alternatives, and write its page and an index."""
    folder = Path(options.output).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise rsd.InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None

    from rsd_explore.ui.course import course

    pages = course(lambda lesson: say(f"Solving lesson {lesson.title}"))
    for name, page in pages.items():
        write_atomically(folder / name, page)
    files = [str(folder / name) for name in pages]
    return Outcome({"files": files}, f"Wrote {len(files)} pages. Open {files[0]}.")

"""Write the lessons as web pages that need no server."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import rsd_explore as rsd
from rsd_explore.cli import flags
from rsd_explore.cli.outputs import Outcome
from rsd_explore.cli.terminal import printable, say
from rsd_explore.core.files import check_writable, write_atomically


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    parser.add_argument(
        "lessons",
        nargs="*",
        metavar="LESSON",
        help="a .toml file or a folder of them; default: the built-in lessons",
    )
    parser.add_argument(
        "-o", "--output", required=True, metavar="FOLDER", help="the folder for the pages"
    )


def execute(options: Namespace) -> Outcome:
    """Solve each lesson's screens, and write its page and an index."""
    from rsd_explore.ui.lessons.course import course
    from rsd_explore.ui.lessons.files import BUILT_IN, read_lessons

    lessons, complaints = read_lessons(options.lessons or [BUILT_IN])
    if complaints:
        raise rsd.InputError(complaints[0])
    folder = Path(options.output).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise rsd.InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    check_writable(folder, folder=True)
    for name in ("index", *lessons):
        check_writable(folder / f"{name}.html")

    pages = course(lessons.values(), lambda lesson: say(printable(f"Solving: {lesson.title}")))
    for name, page in pages.items():
        write_atomically(folder / name, page)
    files = [str(folder / name) for name in pages]
    return Outcome({"files": files}, f"Wrote {len(files)} pages. Open {files[0]}.")

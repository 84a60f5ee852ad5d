"""The command line: arguments in, one library call, text or JSON out."""

import json
import os
import sys
from collections.abc import Sequence

from rsd_explore.cli.arguments import parser
from rsd_explore.core.errors import InputError, RsdError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show ν must still show the rest.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    options = parser().parse_args(arguments)
    try:
        outcome = options.command(options)
        try:
            print(json.dumps(outcome.data) if options.json else outcome.text, flush=True)
        finally:
            # After printing, so that a file that cannot be written does not cost the result.
            for write in outcome.writes:
                write()
    except RsdError as error:
        print(f"rsd-explore: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        print("rsd-explore: interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    return INTERRUPTED if outcome.interrupted else 0

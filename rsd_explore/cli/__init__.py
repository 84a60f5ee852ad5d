"""The command line: arguments in, one library call, text or JSON out."""

import json
import sys
from collections.abc import Sequence

from rsd_explore.cli.arguments import parser
from rsd_explore.cli.outputs import Outcome
from rsd_explore.cli.terminal import (
    discard,
    first_interrupt,
    say,
    sigterm_as_interrupt,
    spell_missing_symbols,
)
from rsd_explore.core.checks import shortened
from rsd_explore.core.errors import InputError, RsdError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
MAX_ERROR_LENGTH = 2000


@sigterm_as_interrupt()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    spell_missing_symbols()
    options = parser().parse_args(arguments)
    try:
        outcome = options.command(options)
        try:
            status = _shown(json.dumps(outcome.data) if options.json else outcome.text)
        finally:
            # Neither the printing nor a file can cost the other.
            unwritten = _written(outcome)
    except RsdError as error:
        return _reported(error)
    except KeyboardInterrupt:
        say("rsd-explore: interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        discard(sys.stdout)
        return FAILED
    if outcome.failure:
        status = _reported(RsdError(outcome.failure))
    return unwritten or status or (INTERRUPTED if outcome.interrupted else 0)


def _shown(text: str) -> int:
    try:
        print(text, flush=True)
    except OSError as error:
        discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            say(f"rsd-explore: Cannot print the result: {error.strerror}.")
        return FAILED
    return 0


def _written(outcome: Outcome) -> int:
    """Try every write, and return the exit status for the failures. One Ctrl-C waits for them."""
    status = 0
    with first_interrupt():
        for write in outcome.writes:
            try:
                write()
            except RsdError as error:
                status = max(status, _reported(error))
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                status = max(status, _reported(RsdError(f"A file was not written ({cause}).")))
    return status


def _reported(error: RsdError) -> int:
    say(f"rsd-explore: {shortened(str(error), MAX_ERROR_LENGTH)}")
    return BAD_INPUT if isinstance(error, InputError) else FAILED

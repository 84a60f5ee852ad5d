"""Tasks for worker processes that end only when a test lets them."""

import os
import re
import time
from pathlib import Path


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


def held(folder, name):
    """Log the start, then wait until the file `name`.go exists."""
    with open(Path(folder, "log"), "a", encoding="utf-8") as log:
        print(name, os.getpid(), file=log)
    wait_for(Path(folder, f"{name}.go").exists)
    return name


def started(folder):
    """The name and process of each task that has begun, in order."""
    log = Path(folder, "log")
    return [line.split() for line in log.read_text("utf-8").splitlines()] if log.exists() else []


def hang(*_, **__):
    """A reader that never returns and, like a parser in C, never lets another thread run."""
    re.match(r"(a+)+b", "a" * 100)


def grow(*_, **__):
    """A reader that takes 400 MB and holds on to them."""
    blocks = [b"x" * 2**20 for _ in range(400)]
    time.sleep(60)
    return len(blocks)

"""What the releases promised, as `surface.py` recorded it. Each release has a folder."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent
RELEASES = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in sorted(FOLDER.glob("*/surface.json"))
}


def promised(part):
    """A test case (name, promise) for each entry under `part` in each release's record."""
    return [
        pytest.param(name, promise, id=f"{release}-{name}")
        for release, record in RELEASES.items()
        for name, promise in record.get(part, {}).items()
    ]

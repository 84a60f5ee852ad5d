"""Print the path of the newest released CPython on this machine.

It looks on PATH, and among the versions of pyenv, whose shims run only the selected one.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

# Prints the version, or fails for a Python that the dependencies have no wheels for.
PROBE = """
import ensurepip, ssl, sys, sysconfig
assert sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final"
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:3])
"""


def candidates() -> list[Path]:
    """Each program that is named like a Python 3."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    if pyenv := shutil.which("pyenv"):
        root = subprocess.check_output([pyenv, "root"], encoding="utf-8").strip()
        # These come first, so that a real program is preferred to its shim.
        folders = [*sorted(Path(root).glob("versions/*/bin")), *folders]
    found = [path for folder in folders for path in folder.glob("python3*")]
    return [path for path in found if re.fullmatch(r"python3(\.\d+)?", path.name)]


def version(python: Path) -> tuple[int, ...]:
    """The version of a Python, or () if it cannot be used."""
    try:
        said = subprocess.check_output([python, "-c", PROBE], stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return ()
    return tuple(map(int, said.split()))


if __name__ == "__main__":
    print(max([*candidates(), Path(sys.executable)], key=version))

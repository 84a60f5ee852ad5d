"""Check that Windows and macOS can install the dependencies from wheels, with no compiler.

pip resolves the requirements for each system in a dry run, so nothing is installed.
"""

import argparse
import json
import platform
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
WINDOWS = {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt"}
MACOS = {"sys_platform": "darwin", "platform_system": "Darwin", "os_name": "posix"}
# For each wheel tag, the values that requirements' markers have on that system.
SYSTEMS = {
    "win_amd64": WINDOWS | {"platform_machine": "AMD64"},
    "macosx_14_0_arm64": MACOS | {"platform_machine": "arm64"},
    "macosx_14_0_x86_64": MACOS | {"platform_machine": "x86_64"},
}


def declared(extras: list[str]) -> set[str]:
    """The project's requirements with these extras. An extra may name the project's other ones."""
    project = tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]
    found = set(project["dependencies"])
    for extra in extras:
        for text in project["optional-dependencies"][extra]:
            requirement = Requirement(text)
            if requirement.name == project["name"]:
                found |= declared(sorted(requirement.extras))
            else:
                found.add(text)
    return found


def resolved(requirements: set[str], tag: str, python: str) -> list[dict]:
    """The metadata of each wheel that pip would install. Exits with pip's error if one lacks."""
    command = [sys.executable, "-m", "pip", "install", "--dry-run", "--ignore-installed", "--quiet"]
    # pip accepts --platform only with a --target, which a dry run leaves untouched.
    command += ["--only-binary=:all:", f"--platform={tag}", f"--python-version={python}"]
    command += ["--target=build/wheels", "--report=-", *sorted(requirements)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"{done.stderr}\nA wheel is missing for {tag} and Python {python}.")
    return [item["metadata"] for item in json.loads(done.stdout)["install"]]


def overlooked(packages: list[dict], markers: dict[str, str]) -> set[str]:
    """Requirements of the other system only, which pip skips: it reads markers as on this one."""
    names = {canonicalize_name(package["name"]) for package in packages}
    needed = [Requirement(text) for item in packages for text in item.get("requires_dist", [])]
    return {
        f"{item.name}{item.specifier}"
        for item in needed
        if item.marker and item.marker.evaluate(markers)
        if canonicalize_name(item.name) not in names
    }


def main() -> None:
    """Resolve for each system, until no requirement is overlooked."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--extras", nargs="*", default=["test"], help="default: test, with formats")
    parser.add_argument("--systems", nargs="+", default=list(SYSTEMS), choices=SYSTEMS)
    parser.add_argument("--python", help="such as 3.13; default: this Python's version")
    options = parser.parse_args()
    python = options.python or ".".join(platform.python_version_tuple()[:2])
    for tag in options.systems:
        markers = SYSTEMS[tag] | {"python_version": python, "python_full_version": f"{python}.0"}
        requirements = declared(options.extras)
        packages = resolved(requirements, tag, python)
        while more := overlooked(packages, markers):
            requirements |= more
            packages = resolved(requirements, tag, python)
        print(f"{tag}, Python {python}: all {len(packages)} packages have wheels.", flush=True)


if __name__ == "__main__":
    main()

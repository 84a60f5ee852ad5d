"""Print pip constraints that hold each runtime dependency at the minimum in pyproject.toml."""

import argparse
import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
REQUIREMENT = re.compile(r"([\w.-]+)>=(\d[\w.]*)(?:,(?:<|!=)[\w.*]+)*")


def minimums() -> dict[str, str]:
    """The declared minimum of each runtime dependency, by name."""
    found = {}
    for requirement in tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]["dependencies"]:
        match = REQUIREMENT.fullmatch(requirement.replace(" ", ""))
        if match is None:
            # Skipping it would leave that dependency tested at its newest version only.
            sys.exit(f"Write {requirement!r} in pyproject.toml as name>=version.")
        found[match[1]] = match[2]
    return found


def installed(name: str) -> str:
    """The version of a package in this environment."""
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "missing"


def canonical(version: str) -> str:
    """Drop trailing zeros, since 2.0 and 2.0.0 name the same release."""
    return re.sub(r"(\.0)+$", "", version)


def check() -> None:
    """Exit with an error unless this environment holds exactly the declared minimums."""
    wrong = [
        f"{name} is {installed(name)}, but its declared minimum is {minimum}."
        for name, minimum in minimums().items()
        if canonical(installed(name)) != canonical(minimum)
    ]
    if wrong:
        sys.exit("\n".join(wrong))
    print("Every runtime dependency is at its declared minimum.")


def main() -> None:
    """Print the constraints, or check them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail unless they are installed")
    if parser.parse_args().check:
        check()
    else:
        print("\n".join(f"{name}=={minimum}" for name, minimum in minimums().items()))


if __name__ == "__main__":
    main()

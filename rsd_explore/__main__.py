"""`python -m rsd_explore` is the command line."""

from rsd_explore.cli import main

if __name__ == "__main__":
    raise SystemExit(main())

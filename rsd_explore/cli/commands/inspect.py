"""Show the matrix that is read from a file, and what the reader assumed."""

from argparse import ArgumentParser, Namespace

import numpy as np

from rsd_explore.cli import flags
from rsd_explore.cli.inputs import read_input
from rsd_explore.cli.outputs import Outcome
from rsd_explore.cli.terminal import printable, table


def add_flags(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_input(parser)


def execute(options: Namespace) -> Outcome:
    """Show the matrix that a file gives."""
    reading, _ = read_input(options)
    R, labels, values = reading.matrix, reading.labels, np.linalg.eigvalsh(reading.matrix)
    corner = table(["", *labels[:6]], [[labels[i], *R[i, :6]] for i in range(min(len(R), 6))])
    summary = (
        f"R has n = {len(R)} variables. Its eigenvalues range from {max(values[0], 0):.4g} to "
        f"{values[-1]:.4g}."
    )
    layout = [f"Layout: {reading.layout}. {reading.evidence}"] if reading.layout else []
    size = "not known" if reading.samples is None else f"N = {reading.samples}"
    lines = [*reading.notes, *layout, summary, f"The number of observations is {size}."]
    deviations = reading.deviations
    return Outcome(
        {
            "matrix": R.tolist(),
            "labels": labels,
            "read_as": reading.read_as,
            "notes": reading.notes,
            "layout": reading.layout or None,
            "evidence": reading.evidence or None,
            "samples": reading.samples,
            "deviations": None if deviations is None else deviations.tolist(),
        },
        "\n".join([*map(printable, lines), "", "The top left corner of R:", corner]),
    )

"""The matrix and the observations that the reading tests write in many forms."""

from pathlib import Path

import numpy as np

INPUTS = Path(__file__).parents[1] / "reading" / "inputs"
M = np.array(
    [[1, 0.62, 0.41, -0.18], [0.62, 1, 0.35, -0.07], [0.41, 0.35, 1, 0.22], [-0.18, -0.07, 0.22, 1]]
)
DATA = np.array([[2, 5, 1.5], [4, 3, 2.25], [1, 8, 0.5], [7, 2, 4], [3, 3, 1.75], [5, 9, 3.5]])
COVARIANCE = np.cov(DATA.T)


def lines(rows, separator=","):
    """Rows of cells as text, with numbers in their shortest form."""
    return "".join(
        separator.join(c if isinstance(c, str) else f"{c:.12g}" for c in row) + "\n" for row in rows
    )


def labelled(matrix=M, names="abcd", corner=""):
    """The rows of a matrix with a header and a first column."""
    return [[corner, *names], *([name, *row] for name, row in zip(names, matrix, strict=True))]


def notes(reading):
    return " ".join(reading.notes)

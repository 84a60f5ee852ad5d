"""Real data that come with the package. Each file's credit and licence are in a .md beside it."""

from dataclasses import replace
from importlib.resources import files

from rsd_explore.core.problem import Problem
from rsd_explore.reading.reader import Reading, read


def wine() -> Reading:
    """The correlations of 13 chemical measurements on 178 Italian wines.

    Returns
    -------
    Reading
        The matrix, with its labels and its sample size. Its `notes` give the credit for the data.

    Examples
    --------
    >>> wine = rsd.examples.wine()
    >>> wine.matrix.shape, wine.samples
    ((13, 13), 178)
    """
    reading = read(files(__name__).joinpath("wine.csv").read_bytes())
    credit = (
        "Correlations over 178 wines, computed from the Wine data of S. Aeberhard and M. Forina "
        "(UCI Machine Learning Repository, CC BY 4.0)."
    )
    problem = Problem(reading, samples=178)
    return replace(reading, problem=problem, notes=(*reading.notes, credit))

"""How the time and memory of reading grow with the file.

Each kind of file is read from bytes at two sizes, the second with four times the cells. Time is
the processor time of the better of two reads; memory is the peak that tracemalloc sees in one more.
Both include the checks on the matrix, whose eigenvalues cost n³. A growth of 4 is linear.
"""

import argparse
import io
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from rsd_explore.reading.reader import read
from rsd_explore.saving.exports import matrix_csv

COLUMNS = 20


def matrix(cells: int) -> np.ndarray:
    n = round(cells**0.5)
    B = np.random.default_rng(0).normal(size=(n, 5))
    return B @ B.T + np.eye(n)


def survey(cells: int) -> pd.DataFrame:
    """Observations with a column of text and one cell in a hundred missing."""
    random = np.random.default_rng(0)
    values = random.normal(size=(cells // COLUMNS, COLUMNS - 1)).round(4)
    values[random.random(values.shape) < 0.01] = np.nan
    return pd.DataFrame(values).add_prefix("x").assign(site="north")


def written(write: Callable[[io.BytesIO], object]) -> bytes:
    file = io.BytesIO()
    write(file)
    return file.getvalue()


# Each kind's smaller number of cells, and how to make it.
KINDS: dict[str, tuple[int, Callable[[int], bytes]]] = {
    "Matrix, CSV": (122_500, lambda cells: matrix_csv(matrix(cells)).encode()),
    "Matrix, .npy": (122_500, lambda cells: written(lambda file: np.save(file, matrix(cells)))),
    "Observations, CSV": (50_000, lambda cells: survey(cells).to_csv().encode()),
    "Observations, decimal commas": (
        50_000,
        lambda cells: survey(cells).to_csv(sep=";", decimal=",").encode(),
    ),
    "Observations, xlsx": (5_000, lambda cells: written(survey(cells).to_excel)),
}


def measure(data: bytes) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    times = []
    for _ in range(2):
        began = time.process_time()
        read(data)
        times.append(time.process_time() - began)
    tracemalloc.start()
    read(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run on small files")
    shrink = 25 if parser.parse_args().quick else 1
    print("| File | Cells | Size (MB) | Seconds | Peak (MB) | Time growth | Memory growth |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    for kind, (cells, make) in KINDS.items():
        cells //= shrink
        small, large = make(cells), make(4 * cells)
        (before, low), (seconds, peak) = measure(small), measure(large)
        print(
            f"| {kind} | {4 * cells:,} | {len(large) / 2**20:.1f} | {seconds:.2f} | {peak:.0f} "
            f"| {seconds / max(before, 1e-6):.1f}× | {peak / low:.1f}× |",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import rsd_explore
from rsd_explore.parallel import blas
from rsd_explore.parallel.threads import usable_cores

# The first thread to enter leaves first, and lives on.
OVERLAP = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from rsd_explore.parallel.blas import single_threaded_blas

def show():
    print(*{item["num_threads"] for item in threadpool_info() if item["user_api"] == "blas"})

first, second, other = single_threaded_blas(), single_threaded_blas(), ThreadPoolExecutor(1)
show()
other.submit(first.__enter__).result()
second.__enter__()
other.submit(first.__exit__, None, None, None).result()
show()
second.__exit__(None, None, None)
show()
"""


@pytest.mark.skipif(usable_cores() < 2, reason="BLAS has one thread anyway")
def test_the_limit_is_lifted_when_the_last_of_two_threads_leaves():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"}
    shown = subprocess.check_output([sys.executable, "-c", OVERLAP], env=environment, text=True)
    assert shown.split() == ["2", "1", "2"]


def test_no_other_module_limits_blas():
    paths = Path(rsd_explore.__file__).parent.rglob("*.py")
    users = [path.name for path in paths if "threadpoolctl" in path.read_text("utf-8")]
    assert users == ["blas.py"]


def test_accelerate_is_limited_and_then_set_back(monkeypatch):
    class Accelerate(threading.local):
        mode = 0

        def BLASGetThreading(self):
            return self.mode

        def BLASSetThreading(self, mode):
            self.mode = mode

    library = Accelerate()
    monkeypatch.setattr(blas, "_accelerate", lambda: library)
    with blas.single_threaded_blas():
        assert library.mode == 1
    assert library.mode == 0

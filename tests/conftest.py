import gc
import os

# Before NumPy loads: the matrices are small, and the suite runs on several processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start many processes, and each would otherwise compile the whole package.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support.course_answers")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The imported libraries live to the end, so the garbage collector need not search them."""
    gc.freeze()

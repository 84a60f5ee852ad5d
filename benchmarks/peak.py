"""Peak memory, for the benchmarks beside this file."""

import re
import resource
import sys
from pathlib import Path


def peak_megabytes() -> float:
    """The most memory that this process has had resident."""
    if sys.platform == "linux":
        # Here ru_maxrss would include the peak of the parent that started the process.
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20

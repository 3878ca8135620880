"""How many cores --jobs leaves."""

import os
import sys


def n_cores(jobs: int | None = None) -> int:
    """Those that this process may use, and at most `jobs`."""
    n_present = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(jobs or n_present, n_present)

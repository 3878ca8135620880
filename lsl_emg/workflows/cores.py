"""How many cores --jobs leaves."""

import os
import sys


def n_cores(jobs: int | None = None) -> int:
    """Those that this process may use, and at most `jobs`."""
    n_present = os.cpu_count() or 1
    if sys.platform == "linux":
        n_present = len(os.sched_getaffinity(0))
    return min(jobs or n_present, n_present)

"""How many workers the machine has room for."""

import os


def processors() -> int:
    """Those that this process may run on, which a scheduler or `taskset` may have narrowed."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

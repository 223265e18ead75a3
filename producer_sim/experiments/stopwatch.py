"""Timing, for the studies of speed."""

import time
from collections.abc import Callable


def milliseconds(work: Callable[[], object], calls: int) -> float:
    """The mean CPU time of a call, after one call to warm up."""
    work()
    started = time.process_time()
    for _ in range(calls):
        work()
    return (time.process_time() - started) * 1000 / calls

"""The wall clock, in the unit of Kafka timestamps."""

import time


def now_ms() -> int:
    """The time in Unix milliseconds."""
    return time.time_ns() // 1_000_000

"""`tierflow`, with a clock that the test can move and a trap that it can set.

TIERFLOW_TEST_CLOCK names a file that holds the nanoseconds to add to the time.
TIERFLOW_TEST_TRAP is "SIGNAL module:Class.method N": the process sends itself the signal when the
Nth call of that method returns.
"""

import mmap
import os
import pkgutil
import signal
import struct
import sys
import time
from pathlib import Path

from consumer.cli.main import main


def shift_clock(path):
    with Path(path).open("rb") as file:
        shift = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)
    real = time.time_ns
    time.time_ns = lambda: real() + struct.unpack_from("q", shift)[0]
    time.time = lambda: time.time_ns() / 1e9


def set_trap(signal_name, target, calls):
    path, _, name = target.rpartition(".")
    owner = pkgutil.resolve_name(path)
    original, left = getattr(owner, name), int(calls)

    def trapped(*args, **kwargs):
        nonlocal left
        result = original(*args, **kwargs)
        left -= 1
        if left == 0:
            print("trap sprung", flush=True)
            os.kill(os.getpid(), signal.Signals[signal_name])
        return result

    setattr(owner, name, trapped)


if __name__ == "__main__":
    shift_clock(os.environ["TIERFLOW_TEST_CLOCK"])
    if trap := os.environ.get("TIERFLOW_TEST_TRAP"):
        set_trap(*trap.split())
    sys.exit(main())

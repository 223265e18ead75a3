"""Graceful shutdown on a signal."""

import signal
import threading


def stop_on_signal() -> threading.Event:
    """An event that the first SIGTERM or Ctrl-C sets. A second ends the process at once."""
    stop = threading.Event()

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # Not set here: the interrupted thread may hold the event's lock.
        threading.Thread(target=stop.set).start()

    signal.signal(signal.SIGTERM, handle)
    signal.signal(signal.SIGINT, handle)
    return stop

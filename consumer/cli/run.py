"""`tierflow run`: one worker."""

import argparse
import gc
import logging
import os
import sys
import threading
import time

from consumer.app import Application
from consumer.cli.signals import stop_on_signal
from consumer.errors import TierflowError
from consumer.settings.flags import ALL, add_flags
from consumer.settings.loading import load
from consumer.telemetry.logs import configure_logs

log = logging.getLogger("tierflow")

_STOP_SECONDS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, ALL)


def run(args: argparse.Namespace, *, stream: bool = True, api: bool = False) -> int:
    settings = load(args)
    configure_logs(settings)
    stop = stop_on_signal()
    threading.Thread(target=_leave_in_time, args=(stop,), daemon=True).start()
    _tune_interpreter()
    try:
        Application(settings).run(stop, stream=stream, api=api)
    except TierflowError as error:
        log.error("%s", error)
        return error.exit_status
    log.info("stopped")
    return 0


def _leave_in_time(stop: threading.Event) -> None:
    """End the process 20 s after `stop`. Leaving the group can hang if its coordinator is down."""
    stop.wait()
    time.sleep(_STOP_SECONDS)
    log.error("Kafka did not let the worker leave; what it had not committed will be read again")
    os._exit(1)


def _tune_interpreter() -> None:
    # Each call to Kafka or Redis gives up the GIL, and a busy background job would keep it 5 ms.
    sys.setswitchinterval(0.0001)
    # A batch makes thousands of short-lived tuples, none of them in a cycle.
    gc.freeze()
    gc.set_threshold(50_000)

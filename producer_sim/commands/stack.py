"""`tierflow-sim stack`: a broker, Redis and `tierflow serve`, to try your own events on."""

import argparse

from consumer.cli.signals import stop_on_signal
from producer_sim.commands.embedded import add_worker_flags, announce, prepare, start_worker
from producer_sim.stack.local import local_stack


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_worker_flags(parser)


def run(args: argparse.Namespace) -> int:
    stop = stop_on_signal()
    with local_stack() as stack:
        prepare(stack, args, None)
        with start_worker(stack, args, None) as worker:
            worker.wait_until_ready()
            announce(stack, worker)
            addresses = (
                f"TIERFLOW_BOOTSTRAP={stack.broker.bootstrap} TIERFLOW_REDIS={stack.valkey.url}"
            )
            print(f"export {addresses} API={worker.url}", flush=True)
            while not stop.wait(0.5):
                worker.check()
    return 0

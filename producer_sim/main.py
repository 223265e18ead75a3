"""The entry point of `tierflow-sim`."""

import logging
import os
from collections.abc import Sequence

from consumer.cli.dispatch import Command, dispatch

COMMANDS = {
    "demo": Command("producer_sim.commands.demo", "run a broker, Redis, a worker and traffic"),
    "run": Command("producer_sim.commands.run", "send traffic to a running pipeline"),
    "stack": Command("producer_sim.commands.stack", "run a broker, Redis and a worker, no traffic"),
    "experiment": Command("producer_sim.experiments.command", "run a study in this process"),
    "bench": Command("producer_sim.bench.command", "measure speed and memory beside baselines"),
}


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The Kafka clients' warnings would be mixed into the results. Real failures raise errors.
    logging.getLogger("tierflow.kafka").addHandler(logging.NullHandler())
    return dispatch("tierflow-sim", "Simulated customers for Tierflow.", COMMANDS, argv)

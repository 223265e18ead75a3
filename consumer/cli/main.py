"""The entry point of `tierflow`."""

import os
from collections.abc import Sequence

from consumer.cli.dispatch import Command, dispatch

COMMANDS = {
    name: Command(f"consumer.cli.{module}", summary)
    for name, module, summary in (
        ("run", "run", "answer arrivals with offers, and learn from choices"),
        ("serve", "serve", "do the same, and answer HTTP requests for offers"),
        ("check", "check", "test the settings against Kafka and Redis"),
        ("status", "status", "show what has been learned"),
        ("explain", "explain", "say why a product is or is not shown, or what a customer got"),
        ("plan", "plan", "find the best assignment for known valuations"),
        ("products", "products", "publish a catalogue, or list its products"),
        ("import", "import_history", "learn from a log of what was shown and chosen"),
        ("export", "export", "write the estimates as CSV that `plan` reads"),
        ("report", "report", "compare profit per customer with the holdout's"),
        ("backup", "backup", "write the catalogue and all that was learned to a file"),
        ("restore", "restore", "read a backup into Redis"),
        ("preview", "preview", "show the events that the settings find in sample records"),
        ("dead-letters", "dead_letters", "list or replay refused records"),
    )
}


def main(argv: Sequence[str] | None = None) -> int:
    # The arrays are small, so more BLAS threads would use CPU without making anything faster.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return dispatch("tierflow", "Tiered offers that learn from a Kafka stream.", COMMANDS, argv)

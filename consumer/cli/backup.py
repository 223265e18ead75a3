"""`tierflow backup`: write the catalogue and all that was learned to a file."""

import argparse
from contextlib import closing
from pathlib import Path

from consumer.cli.output import counted, note, say
from consumer.files.text import STANDARD_STREAM
from consumer.settings.flags import REDIS, add_flags
from consumer.settings.loading import load
from consumer.storage.store import RedisStore
from consumer.transfer.backup import write_backup
from consumer.transfer.estimates import require_state
from consumer.transfer.snapshot import Snapshot, take_snapshot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="- for standard output")
    add_flags(parser, REDIS)


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    with closing(RedisStore(settings.redis, settings.prefix)) as store:
        require_state(store, settings)
        snapshot, whole = take_snapshot(store)
    write_backup(args.file, snapshot)
    if not whole:
        note("The latest offers were still being learned from, and are only partly in the backup.")
    if args.file != STANDARD_STREAM:
        say(f"Saved {contents(snapshot)} to {args.file}.")
    return 0


def contents(snapshot: Snapshot) -> str:
    products, estimates = len(snapshot.catalogue), len(snapshot.estimates)
    return f"{counted(products, 'product')} and {counted(estimates, 'estimate')}"

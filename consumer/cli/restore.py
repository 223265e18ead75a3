"""`tierflow restore`: read a backup into Redis."""

import argparse
from contextlib import closing
from pathlib import Path

from consumer.cli.backup import contents
from consumer.cli.output import note, say
from consumer.errors import TierflowError
from consumer.settings.flags import REDIS, add_flags
from consumer.settings.loading import load
from consumer.storage.meta import ensure_meta
from consumer.storage.store import RedisStore
from consumer.transfer.backup import read_backup
from consumer.transfer.snapshot import restore_snapshot, would_lose


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="- for standard input")
    parser.add_argument(
        "--replace", action="store_true", help="discard whatever else Redis has learned"
    )
    parser.add_argument(
        "--ignore-checksum", action="store_true", help="accept a file that was edited"
    )
    add_flags(parser, (*REDIS, "shards"))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    backup = read_backup(args.file, verify=not args.ignore_checksum)
    with closing(RedisStore(settings.redis, settings.prefix)) as store:
        ensure_meta(store, settings.shards)
        if not args.replace and would_lose(store, backup.state):
            raise TierflowError(
                f"the prefix {settings.prefix!r} at {store.address} holds counts that are not in "
                "the backup; use another --prefix, or discard them with --replace"
            )
        try:
            restore_snapshot(store, backup.state)
        except (TierflowError, KeyboardInterrupt):
            note("The restore is unfinished. Run it again.")
            raise
    say(f"Restored {contents(backup.state)}, saved at {backup.created_at.isoformat()}.")
    return 0

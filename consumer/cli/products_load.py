"""`tierflow products load`: publish a catalogue file on the products topic."""

import argparse
import time
from contextlib import closing
from pathlib import Path

from consumer.cli.output import counted, note, progress, say, some_of
from consumer.errors import InputError, TierflowError
from consumer.files.sheet import column_list
from consumer.jobs.catalogue_progress import CatalogueTarget
from consumer.kafka.bulk import OutgoingRecord, publish
from consumer.kafka.connecting import reach_kafka
from consumer.kafka.topics import ensure_topics
from consumer.settings.checks import no_native_topic
from consumer.settings.fields import Settings
from consumer.settings.flags import REDIS, add_flags
from consumer.settings.loading import load
from consumer.storage.store import RedisStore
from consumer.transfer.catalogue import FORMATS, read_catalogue
from consumer.transfer.estimates import read_products, require_state
from schemas.codec import encode
from schemas.events import Product

SUMMARY = "publish each product in a CSV file; products that it leaves out stay as they are"

_CATCH_UP_SECONDS = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        type=Path,
        help="columns product_id,profit[,name,tiers,available,new,placements,variants]; "
        "- for standard input",
    )
    add(
        "--features",
        metavar="COLUMN,COLUMN",
        type=column_list,
        action="extend",
        default=[],
        help="the columns that describe a product, such as category,brand,price",
    )
    add("--format", choices=FORMATS, help="read the file as this shop software exports it")
    add(
        "--margin",
        metavar="SHARE",
        type=_share,
        help="in an export, the share of the price that is profit where there is no cost, as 40%%",
    )
    add("--update", action="store_true", help="change only what the file gives; needs Redis")
    add_flags(parser, ("bootstrap", "kafka", "products_topic", *REDIS))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    if (topic := settings.native_topic("product")) is None:
        raise InputError(no_native_topic("product"))
    if args.margin is not None and not args.format:
        raise InputError("--margin is for an export; give --format too")
    current = _current_products(settings) if args.update else None
    file = read_catalogue(args.file, args.features, args.format, args.margin, current)
    if file.unread:
        note(
            f"Columns not read: {some_of(file.unread)}. To learn from any, name them in --features."
        )
    if topic not in reach_kafka(settings).topics:
        ensure_topics(settings, only=[topic])
    records = [OutgoingRecord(topic, one.product_id.encode(), encode(one)) for one in file.products]
    with progress("Publishing") as advance:
        publish(settings, records, advance)
    say(f"Published {counted(len(records), 'product')} to {topic}.")
    if withdrawn := sum(not product.available for product in file.products):
        say(f"Not available: {withdrawn:,}.")
    added = [one.product_id for one in file.products if one.product_id not in (current or ())]
    if current is None and not file.says_available:
        note("These are all on offer now, even any that was withdrawn; --update avoids that.")
    elif current is not None and added:
        note(f"New to the catalogue: {some_of(added)}.")
    return 0


def _current_products(settings: Settings) -> dict[str, Product]:
    """The catalogue in Redis, once it has every change. An older one would undo those changes."""
    with closing(RedisStore(settings.redis, settings.prefix)) as store:
        require_state(store, settings)
        reach_kafka(settings)
        target, deadline = CatalogueTarget(store, settings), time.monotonic() + _CATCH_UP_SECONDS
        if target.transactions:
            raise TierflowError(f"the current products are not known: {target.transactions[0]}")
        while not target.reached():
            if time.monotonic() > deadline:
                raise TierflowError(
                    "the catalogue in Redis is behind the products topic; start a worker first"
                )
            time.sleep(0.1)
        return read_products(store)


def _share(text: str) -> float:
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = 0.0
    if not 0 < share <= 1:
        raise argparse.ArgumentTypeError(f"expected a share such as 0.4 or 40%, got {text!r}")
    return share

"""`tierflow products load`: publish a catalogue file on the products topic."""

import argparse
from pathlib import Path

from consumer.cli.output import counted, note, progress, say, some_of
from consumer.errors import InputError
from consumer.kafka.bulk import OutgoingRecord, publish
from consumer.kafka.connecting import reach_kafka
from consumer.kafka.topics import ensure_topics
from consumer.settings.fields import Settings
from consumer.settings.flags import add_flags
from consumer.settings.loading import load
from consumer.transfer.catalogue import read_catalogue
from schemas.codec import encode
from schemas.sources import Source

SUMMARY = "publish each product in a CSV file; products that it leaves out stay as they are"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        help="columns product_id,profit[,name,tiers,available,new,placements]; "
        "- for standard input",
    )
    parser.add_argument(
        "--features",
        metavar="COLUMN,COLUMN",
        type=lambda text: [name for name in map(str.strip, text.split(",")) if name],
        action="extend",
        default=[],
        help="the columns that describe a product, such as category,brand,price",
    )
    add_flags(parser, ("bootstrap", "kafka", "products_topic"))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    topic = _topic(settings)
    products, unread = read_catalogue(args.file, args.features)
    if unread:
        note(f"Columns not read: {some_of(unread)}. To learn from any, name them in --features.")
    if topic not in reach_kafka(settings).topics:
        ensure_topics(settings, only=[topic])
    records = [OutgoingRecord(topic, one.product_id.encode(), encode(one)) for one in products]
    with progress("Publishing") as advance:
        publish(settings, records, advance)
    say(f"Published {counted(len(products), 'product')} to {topic}.")
    return 0


def _topic(settings: Settings) -> str:
    """A topic from which workers read products in Tierflow's own form."""
    for topic, sources in settings.sources_by_topic("product").items():
        if Source("product", sources[-1].topic) == sources[-1]:
            return topic
    raise InputError(
        "the settings take products only from your own events, so workers would not read these; "
        'add a [[sources]] table with just kind = "product"'
    )

"""`tierflow products load`: publish a catalogue file on the products topic."""

import argparse
from pathlib import Path

from consumer.cli.output import counted, note, progress, say, some_of
from consumer.errors import InputError
from consumer.files.sheet import column_list
from consumer.kafka.bulk import OutgoingRecord, publish
from consumer.kafka.connecting import reach_kafka
from consumer.kafka.topics import ensure_topics
from consumer.settings.checks import no_native_topic
from consumer.settings.flags import add_flags
from consumer.settings.loading import load
from consumer.transfer.catalogue import read_catalogue
from schemas.codec import encode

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
        type=column_list,
        action="extend",
        default=[],
        help="the columns that describe a product, such as category,brand,price",
    )
    add_flags(parser, ("bootstrap", "kafka", "products_topic"))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    if (topic := settings.native_topic("product")) is None:
        raise InputError(no_native_topic("product"))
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

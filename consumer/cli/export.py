"""`tierflow export`: one placement's estimates, as CSV that `plan` reads."""

import argparse
from contextlib import closing
from pathlib import Path

from consumer.cli.output import note, some_of
from consumer.errors import InputError, TierflowError
from consumer.files.text import STANDARD_STREAM
from consumer.files.writing import replacing
from consumer.settings.fields import Settings
from consumer.settings.flags import REDIS, add_flags
from consumer.settings.loading import load
from consumer.storage.segments import known_segments
from consumer.storage.store import RedisStore
from consumer.transfer.catalogue import read_catalogue
from consumer.transfer.estimates import (
    EstimateRow,
    Filter,
    offered_in,
    read_estimates,
    read_products,
    require_state,
)
from consumer.transfer.valuations import ExportRow, write_valuations
from schemas.events import Product


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        nargs="?",
        default=STANDARD_STREAM,
        help="where to write (default: standard output)",
    )
    Filter.add_flags(parser)
    parser.add_argument(
        "--catalogue",
        metavar="FILE",
        type=Path,
        help="take profits and tiers from this catalogue file, not from the one in Redis",
    )
    parser.add_argument(
        "--spreadsheet",
        action="store_true",
        help="add a byte-order mark, and an apostrophe before ids that look like numbers",
    )
    add_flags(parser, (*REDIS, "half_life"))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    only = Filter(args.placement, args.segment)
    with closing(RedisStore(settings.redis, settings.prefix)) as store:
        require_state(store, settings)
        learned = read_estimates(store, settings, only, pooled=True)
        if not learned:
            if segment_keys := set(known_segments(store)):
                only.check(segment_keys)
            raise TierflowError("nothing has been learned yet, so there is nothing to export")
        if args.catalogue:
            products = {one.product_id: one for one in read_catalogue(args.catalogue)}
        else:
            products = read_products(store)

    placements = sorted({row.placement for row in learned})
    if len(placements) > 1:
        raise InputError(f"choose one with --placement: {some_of(placements)}")
    rows = _rows(learned, products, placements[0], settings)
    with replacing(args.file) as file:
        write_valuations(file, rows, args.spreadsheet)
    return 0


def _rows(
    learned: list[EstimateRow], products: dict[str, Product], placement: str, settings: Settings
) -> list[ExportRow]:
    """The products that have a valuation. With a catalogue, just those that it offers here."""
    offered = offered_in(placement, products, settings)
    rows = []
    for _, _, name, purchases, epochs, valuation, low, high in learned:
        product = offered.get(name)
        if valuation is not None and (product or not products):
            profit, tiers = (product.profit, product.tiers) if product else (None, None)
            rows.append(ExportRow(name, profit, valuation, tiers, purchases, epochs, low, high))

    known = {row.product_id for row in learned}
    if not products:
        note("Redis has no catalogue, so profits are blank; fill them in, or give --catalogue.")
    elif unlisted := sorted(known - products.keys()):
        note(f"Left out, as they are not in the catalogue: {some_of(unlisted)}.")
    wanted = offered.keys() if products else known
    if unvalued := sorted(wanted - {row.product_id for row in rows}):
        note(f"Left out, as they have no valuation yet: {some_of(unvalued)}.")
    return rows

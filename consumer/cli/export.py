"""`tierflow export`: one placement's estimates, as CSV that `plan` reads."""

import argparse
from contextlib import closing
from pathlib import Path

from consumer.cli.output import note, some_of
from consumer.errors import InputError, TierflowError
from consumer.files.text import STANDARD_STREAM
from consumer.files.writing import replacing
from consumer.settings.flags import MODEL, REDIS, add_flags
from consumer.settings.loading import load
from consumer.storage.segments import known_segments
from consumer.storage.store import RedisStore
from consumer.transfer.beliefs import slot_weights_text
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
    parser.add_argument(
        "--estimates",
        action="store_true",
        help="write the model's estimate as the valuation, for every product on offer",
    )
    add_flags(parser, (*REDIS, *MODEL))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    only = Filter(args.placement, args.segment)
    with closing(RedisStore(settings.redis, settings.prefix)) as store:
        require_state(store, settings)
        learned, models = read_estimates(store, settings, only, pooled=True)
        if not learned:
            if segment_keys := set(known_segments(store)):
                only.check(segment_keys)
            raise TierflowError("nothing has been learned yet, so there is nothing to export")
        if args.catalogue:
            products = {one.product_id: one for one in read_catalogue(args.catalogue).products}
        else:
            products = read_products(store)

    placements = sorted({row.placement for row in learned})
    if len(placements) > 1:
        raise InputError(f"choose one with --placement: {some_of(placements)}")
    (placement,) = placements
    offered = offered_in(placement, products, settings)
    rows = _with_evidence(learned, offered if products else None, args.estimates)
    if args.estimates:
        rest = sorted(offered.keys() - {row.product_id for row in rows})
        for name, mean in zip(rest, models.estimates(placement, args.segment, rest), strict=True):
            product = offered[name]
            rows.append(
                ExportRow(name, product.profit, mean, product.tiers, 0, 0, None, None, 0, mean)
            )
    _note_omissions(rows, learned, products, offered)
    if weights := models.slot_weights(placement):
        flag = f"--slot-weights '{slot_weights_text(weights)}'"
        note(f"Slots differ here. Give `plan` the output of `export --estimates`, and {flag}.")
    with replacing(args.file) as file:
        write_valuations(file, rows, args.spreadsheet)
    return 0


def _with_evidence(
    learned: list[EstimateRow], offered: dict[str, Product] | None, use_estimates: bool
) -> list[ExportRow]:
    """The products that have a valuation. With a catalogue, just those that it offers here."""
    rows = []
    for row in learned:
        valuation = row.estimate if use_estimates else row.valuation
        if valuation is not None and (offered is None or row.product_id in offered):
            product = offered[row.product_id] if offered else None
            profit, tiers = (product.profit, product.tiers) if product else (None, None)
            counts = row.purchases, row.epochs, row.low, row.high, row.clicks
            rows.append(ExportRow(row.product_id, profit, valuation, tiers, *counts, row.estimate))
    return rows


def _note_omissions(
    rows: list[ExportRow],
    learned: list[EstimateRow],
    products: dict[str, Product],
    offered: dict[str, Product],
) -> None:
    known = {row.product_id for row in learned}
    if not products:
        note("Redis has no catalogue, so profits are blank; fill them in, or give --catalogue.")
    elif unlisted := sorted(known - products.keys()):
        note(f"Left out, as they are not in the catalogue: {some_of(unlisted)}.")
    wanted = offered.keys() if products else known
    if unvalued := sorted(wanted - {row.product_id for row in rows}):
        note(f"Left out, as they have no valuation yet: {some_of(unvalued)}.")

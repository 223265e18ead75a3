"""`tierflow status`: what has been learned."""

import argparse
from collections.abc import Mapping
from contextlib import closing
from itertools import groupby

from consumer.cli.output import (
    add_json_flag,
    add_limit_flag,
    counted,
    money,
    note,
    print_json,
    print_table,
    say,
    some_of,
)
from consumer.settings.fields import Settings
from consumer.settings.flags import MODEL, REDIS, add_flags
from consumer.settings.loading import load
from consumer.storage.meta import read_meta
from consumer.storage.offers import OfferStore
from consumer.storage.refusals import missing_refusals
from consumer.storage.segments import known_segments
from consumer.storage.store import RedisStore
from consumer.storage.tables import TOTALS, SegmentKey
from consumer.transfer.beliefs import slot_weights_text
from consumer.transfer.estimates import (
    EstimateRow,
    Filter,
    offered_in,
    read_estimates,
    read_products,
)
from schemas import limits
from schemas.events import Product

_ROWS = 20
_SEGMENTS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_json_flag(parser)
    Filter.add_flags(parser)
    add_limit_flag(parser, f"most rows per table; 0 shows everything (default: {_ROWS})")
    add_flags(parser, (*REDIS, *MODEL, "silence"))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    only = Filter(args.placement, args.segment)
    with closing(RedisStore(settings.redis, settings.prefix)) as store:
        meta = read_meta(store)
        # Read before the counts, so that no open offers means that the counts are complete.
        open_offers = OfferStore(store, meta.shards).count_open() if meta else 0
        rows, models = read_estimates(store, settings, only)
        placements = sorted({row.placement for row in rows})
        slots = {name: weights for name in placements if (weights := models.slot_weights(name))}
        for warning in missing_refusals(dict(TOTALS.scan(store)), settings).values():
            note(f"Warning: {warning}.")
        if args.json:
            document = {"open_offers": open_offers, "products": [row._asdict() for row in rows]}
            print_json(document | ({"slot_weights": slots} if slots else {}))
        elif meta is None:
            say(f"Nothing is stored yet under the prefix {settings.prefix!r} at {store.address}.")
            say("Start a worker with `tierflow run`, or learn from a log with `tierflow import`.")
        else:
            if not rows and (segment_keys := set(known_segments(store))):
                only.check(segment_keys)
            _print_status(store, settings, open_offers, rows, args.limit)
            for placement, weights in slots.items():
                say()
                say(f"Slot weights in placement {placement}: {slot_weights_text(weights)}")
    return 0


def _print_status(
    store: RedisStore,
    settings: Settings,
    open_offers: int,
    rows: list[EstimateRow],
    limit: int | None,
) -> None:
    products, totals = read_products(store), dict(TOTALS.scan(store))
    listed = counted(len(products), "product")
    say(f"{listed} in the catalogue, {counted(open_offers, 'open offer')}.")
    if not rows:
        say("Nothing has been learned yet. An offer is learned from when its window closes.")
    segments = {
        segment_key: list(group)
        for segment_key, group in groupby(rows, lambda row: (row.placement, row.segment))
    }
    busiest = sorted(segments, key=lambda one: -sum(row.epochs for row in segments[one]))
    shown = busiest if limit == 0 else busiest[:_SEGMENTS]
    for segment_key in sorted(shown):
        say()
        say(_heading(segment_key, totals.get(segment_key, {})))
        _print_products(segments[segment_key], products, _ROWS if limit is None else limit)
        tried = {row.product_id for row in segments[segment_key]}
        if untried := offered_in(segment_key[0], products, settings).keys() - tried:
            say(f"No evidence yet: {some_of(sorted(untried))}.")
    if hidden := len(segments) - len(shown):
        say()
        say(f"Not shown: {counted(hidden, 'smaller segment')}; use --segment or --limit 0.")


def _heading(segment_key: SegmentKey, sums: Mapping[str, float]) -> str:
    facts = []
    if customers := sums.get("customers"):
        facts.append(counted(round(customers), "customer"))
        facts.append(f"{money(sums.get('profit', 0) / customers)} profit per customer")
    facts += [
        f"{sums.get(f'went_on_{tier}', 0) / could:.0%} go on to tier {tier + 1}"
        for tier in range(1, limits.TIERS)
        if (could := sums.get(f"could_go_on_{tier}"))
    ]
    return f"Placement {segment_key[0]}, segment {segment_key[1]}" + (
        f": {', '.join(facts)}" if facts else ""
    )


def _print_products(rows: list[EstimateRow], products: Mapping[str, Product], limit: int) -> None:
    best = sorted(rows, key=lambda row: (-row.purchases, -row.epochs))[: limit or None]
    print_table(
        ["product"],
        ["profit", "purchases", "epochs", "valuation", "95% interval", "clicks", "estimate"],
        (_cells(row, products.get(row.product_id)) for row in best),
    )
    if len(best) < len(rows):
        say(f"These are the best sellers of {len(rows):,}; --limit 0 shows all.")


def _cells(row: EstimateRow, product: Product | None) -> list[str]:
    return [
        row.product_id + (" (withdrawn)" if product and not product.available else ""),
        f"{product.profit:,.2f}" if product else "-",
        f"{row.purchases:,}",
        f"{row.epochs:,}",
        "-" if row.valuation is None else f"{row.valuation:.3g}",
        f"{row.low:.3g} or more" if row.high is None else f"{row.low:.3g} to {row.high:.3g}",
        f"{row.clicks:,}",
        f"{row.estimate:.3g}",
    ]

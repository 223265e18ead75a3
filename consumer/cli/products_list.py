"""`tierflow products list`: every product, and what is believed about it in one placement."""

import argparse
from contextlib import closing
from typing import Any

import msgspec

from consumer.cli.output import add_json_flag, add_limit_flag, print_json, print_table, say, some_of
from consumer.errors import InputError
from consumer.settings.fields import Settings
from consumer.settings.flags import MODEL, REDIS, add_flags
from consumer.settings.loading import load
from consumer.storage.segments import known_segments
from consumer.storage.store import RedisStore
from consumer.suggest import unknown
from consumer.transfer.estimates import (
    Filter,
    offered_in,
    read_estimates,
    read_products,
    require_state,
)
from schemas.events import DEFAULT, Product

SUMMARY = "list every product with its estimate, whether or not it has been shown"

_ROWS = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_json_flag(parser)
    parser.add_argument("--placement", metavar="NAME", help="whose estimates, if there are several")
    add_limit_flag(parser, f"most rows in the table; 0 shows everything (default: {_ROWS})")
    add_flags(parser, (*REDIS, *MODEL))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    with closing(RedisStore(settings.redis, settings.prefix)) as store:
        require_state(store, settings)
        products = read_products(store)
        placement = _placement(args.placement, store, settings, products)
        learned, models = read_estimates(store, settings, Filter(placement, None), pooled=True)

    counts, offered = (
        {row.product_id: row for row in learned},
        offered_in(placement, products, settings),
    )
    ids = sorted(products.keys() | counts.keys())
    rows = []
    for product_id, estimate in zip(ids, models.estimates(placement, None, ids), strict=True):
        # A product that has counts and is not in the catalogue comes from an imported log.
        product, row = products.get(product_id), counts.get(product_id)
        rows.append(
            msgspec.structs.asdict(product or Product(product_id, 0.0, available=False, new=False))
            | ({} if product else {"profit": None})
            | {"offered_here": product_id in offered, "estimate": estimate}
            | {name: getattr(row, name, 0) for name in ("purchases", "epochs", "clicks")}
        )
    if args.json:
        print_json({"placement": placement, "products": rows})
    else:
        _print(placement, rows, _ROWS if args.limit is None else args.limit)
    return 0


def _placement(
    wanted: str | None, store: RedisStore, settings: Settings, products: dict[str, Product]
) -> str:
    in_use = sorted({placement for placement, _ in known_segments(store)})
    if wanted is None:
        if len(in_use) > 1 and DEFAULT not in in_use:
            raise InputError(f"choose one with --placement: {some_of(in_use)}")
        return in_use[0] if len(in_use) == 1 else DEFAULT
    listed = {name for product in products.values() for name in product.placements or ()}
    if wanted not in (known := {DEFAULT, *in_use, *listed, *settings.placements}):
        raise InputError(unknown("placement", wanted, sorted(known)))
    return wanted


def _print(placement: str, rows: list[dict[str, Any]], limit: int) -> None:
    if not rows:
        say("There are no products yet. A worker copies them into Redis from the products topic.")
        return
    say(f"Placement {placement}, by profit times estimate:")
    rows.sort(key=lambda row: (not row["offered_here"], -(row["profit"] or 0) * row["estimate"]))
    print_table(
        ["product", "name", "state"],
        ["profit", "purchases", "epochs", "clicks", "estimate"],
        map(_cells, rows[: limit or None]),
    )
    if 0 < limit < len(rows):
        say(f"These are the first {limit:,} of {len(rows):,}; --limit 0 shows all.")


def _cells(row: dict[str, Any]) -> list[str]:
    if row["profit"] is None:
        state = "not in the catalogue"
    elif not row["available"]:
        state = "withdrawn"
    else:
        state = "on sale" if row["offered_here"] else "not allowed here"
    return [
        row["product_id"],
        row["name"] or "",
        state,
        "-" if row["profit"] is None else f"{row['profit']:,.2f}",
        *(f"{row[name]:,}" for name in ("purchases", "epochs", "clicks")),
        f"{row['estimate']:.3g}",
    ]

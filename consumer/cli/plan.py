"""`tierflow plan`: the best assignment for known valuations."""

import argparse
from pathlib import Path

import numpy as np

from consumer.cli.output import (
    add_json_flag,
    counted,
    money,
    note,
    print_json,
    print_table,
    say,
    some_of,
)
from consumer.model.arrays import Floats
from consumer.model.choice import decline_chances, expected_profit, go_on_shares, slot_valuations
from consumer.model.optimiser.solve import optimise
from consumer.model.shelf import Shelf
from consumer.model.slots import SlotWeights
from consumer.settings.flags import add_flags
from consumer.settings.loading import load
from consumer.transfer.valuations import ValuedProduct, read_valuations


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        help="columns product_id,profit,valuation[,tiers,available]; - for standard input",
    )
    add_json_flag(parser)
    defaults = {"go_on": "1", "slot_weights": "1"}
    add_flags(parser, ("tiers", "capacity", *defaults), defaults)


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    products = [product for product in read_valuations(args.file) if product.available]
    if deep := [p.product_id for p in products if p.tiers and p.tiers[0] > settings.tiers]:
        note(f"Allowed only beyond tier {settings.tiers} (see --tiers): {some_of(deep)}.")

    shelf = _shelf(products, settings.capacities)
    valuation = np.array([product.valuation for product in products], dtype=np.float64)
    go_on = None if settings.go_on is None else [settings.go_on] * settings.tiers
    slots = SlotWeights(settings.slot_weights or ())
    best = optimise(shelf, valuation, go_on, slots)
    profit = expected_profit(best, shelf.profit, valuation, go_on, slots)

    tiers = [[products[position] for position in tier] for tier in best]
    if args.json:
        ids = [[product.product_id for product in tier] for tier in tiers]
        print_json({"tiers": ids, "expected_profit": profit})
    else:
        _print_tiers(
            tiers, slot_valuations(best, valuation, slots), go_on_shares(go_on, settings.tiers)
        )
        shown = f"{sum(map(len, tiers)):,} of {counted(len(products), 'product')}"
        say(f"Expected profit per customer: {money(profit)}, showing {shown}.")
    return 0


def _shelf(products: list[ValuedProduct], capacities: tuple[int | None, ...]) -> Shelf:
    eligible = [
        [product.tiers is None or tier in product.tiers for product in products]
        for tier in range(1, len(capacities) + 1)
    ]
    profit = np.array([product.profit for product in products], dtype=np.float64)
    return Shelf(profit, np.array(eligible, dtype=np.bool_), capacities)


def _print_tiers(
    tiers: list[list[ValuedProduct]], weighted: list[Floats], go_on: list[float]
) -> None:
    """`weighted` has each product's valuation times the weight of its slot."""
    declines = decline_chances([float(tier.sum()) for tier in weighted], go_on)
    print_table(
        ["tier", "product"],
        ["profit", "valuation", "bought by"],
        (
            [
                str(tier + 1),
                product.product_id,
                f"{product.profit:,.2f}",
                f"{product.valuation:.3g}",
                f"{weighted[tier][position] * declines[tier]:.2%}",
            ]
            for tier, products in enumerate(tiers)
            for position, product in enumerate(products)
        ),
    )
    say()

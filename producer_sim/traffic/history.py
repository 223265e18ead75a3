"""A log of past customers, for a warm start."""

import csv
from itertools import islice
from pathlib import Path

import numpy as np

from consumer.model.outcomes import declined, locate
from producer_sim.traffic.market import Market

_TIER_SIZES = (4, 8)
_CUSTOMERS_PER_ASSIGNMENT = 20


def write_history(market: Market, path: Path) -> None:
    """Write what `tierflow import` reads, for a shop that used to rotate its products at random."""
    rng = np.random.default_rng([market.scenario.seed, 3])
    clicks = market.scenario.clicks is not None
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(
            ["arrival_id", "tier", "product_id", "chosen", "placement", "segment", "position"]
            + ["clicked"] * clicks
        )
        for customer in islice(market.customers(stream=2), market.scenario.history):
            if customer.number % _CUSTOMERS_PER_ASSIGNMENT == 0:
                drawn = rng.permutation(market.world.launched(0))[: sum(_TIER_SIZES)]
                ids = tuple(market.ids[position] for position in drawn)
                shown = ids[: _TIER_SIZES[0]], ids[_TIER_SIZES[0] :]
            response = market.odds(shown, customer._replace(number=0)).response(customer)
            depth = response.outcome - declined(0)
            if response.purchases:
                depth = locate(shown, max(response.purchases))[0] + 1
            context = customer.placement, market.segments[customer.segment]
            seen = [(tier, at, p) for tier in range(depth) for at, p in enumerate(shown[tier])]
            for position, (tier, at, product) in enumerate(seen):
                chosen, clicked = position in response.purchases, position in response.clicked
                row = f"past-{customer.number}", tier + 1, product, int(chosen), *context, at + 1
                rows.writerow([*row, int(clicked)] if clicks else row)

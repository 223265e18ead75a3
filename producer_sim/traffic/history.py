"""A log of past customers, for a warm start."""

import csv
from itertools import islice
from pathlib import Path

import numpy as np

from consumer.model.outcomes import declined, locate, position_bought
from producer_sim.traffic.market import Market

_TIER_SIZES = (4, 8)
_CUSTOMERS_PER_ASSIGNMENT = 20


def write_history(market: Market, path: Path) -> None:
    """Write what `tierflow import` reads, for a shop that used to rotate its products at random."""
    rng = np.random.default_rng([market.scenario.seed, 3])
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["arrival_id", "tier", "product_id", "chosen", "placement", "segment"])
        for customer in islice(market.customers(stream=2), market.scenario.history):
            if customer.number % _CUSTOMERS_PER_ASSIGNMENT == 0:
                drawn = rng.permutation(market.world.launched(0))[: sum(_TIER_SIZES)]
                ids = tuple(market.ids[position] for position in drawn)
                shown = ids[: _TIER_SIZES[0]], ids[_TIER_SIZES[0] :]
            outcome = market.odds(shown, customer._replace(number=0)).outcome(customer)
            if (position := position_bought(outcome)) is None:
                last_tier, chosen = outcome - declined(1), None
            else:
                last_tier, chosen = locate(shown, position)
            context = customer.placement, market.segments[customer.segment]
            rows.writerows(
                (f"past-{customer.number}", tier + 1, product, int(product == chosen), *context)
                for tier in range(last_tier + 1)
                for product in shown[tier]
            )

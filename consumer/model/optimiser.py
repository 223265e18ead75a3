"""The most profitable tiers for known valuations."""

from collections.abc import Sequence

import numpy as np

from consumer.model.arrays import Floats, largest
from consumer.model.choice import Tiers, expected_profit
from consumer.model.shelf import Shelf


def optimise(shelf: Shelf, valuation: Floats, go_on: Sequence[float] | None = None) -> Tiers:
    """Fill the tiers from the front, each with the products that add most to it."""
    ranked, profit = shelf.ranked, shelf.ranked_profit
    values = [0.0] * shelf.tier_count
    for _ in range(4):
        free = valuation[ranked]
        tiers = []
        for tier, room in enumerate(shelf.room):
            gain = free * (profit - values[tier]) * shelf.ranked_eligible[tier]
            best = np.sort(largest(gain, room))
            best = best[gain[best] > 0]
            free[best] = 0
            tiers.append(ranked[best])
        values = [
            expected_profit(tuple(tiers[k:]), shelf.profit, valuation) for k in range(len(tiers))
        ]
    return tuple(tiers)


optimise_quickly = optimise

"""Tiers for one context or one set of candidates, at a small part of the cost of a full draw."""

from collections.abc import Callable

import numpy as np

from consumer.model.arrays import Floats, Ints, largest
from consumer.model.choice import Tiers
from consumer.model.optimiser.matching import SlotMatcher
from consumer.model.policies.base import Beliefs
from consumer.model.shelf import Shelf

# Of more products than this, only the most promising are given a valuation.
_MOST_VALUED = 2048


def personal_tiers(
    shelf: Shelf,
    matcher: SlotMatcher,
    beliefs: Beliefs,
    valuations: Callable[[Beliefs, Ints], Floats],
    allowed: Ints | None,
) -> Tiers:
    """Tiers in display order, from the distinct `allowed` products or else from the whole shelf."""
    if allowed is None:
        products, profit, eligible = shelf.ranked, shelf.ranked_profit, shelf.ranked_eligible
    else:
        products = allowed
        profit, eligible = shelf.profit.take(products), shelf.eligible.take(products, axis=1)
    if len(products) > _MOST_VALUED >= 2 * sum(shelf.room):
        # The profit at the mean plus two standard deviations.
        purchases, exposure = beliefs.posterior(products)
        promise = (purchases + 2 * np.sqrt(purchases)) / exposure * profit
        rows = {row.tobytes(): row for row in eligible}.values()
        kept = np.unique([largest(promise * row, _MOST_VALUED // 2) for row in rows])
        products, profit, eligible = products[kept], profit[kept], eligible[:, kept]
    counts = beliefs.posterior(products)
    # The policy asks for the same counts, which need not be worked out again.
    valuation = valuations(Beliefs(lambda _: counts, *beliefs[1:]), products)
    tiers = matcher.plan(profit, valuation, eligible, means=counts[0] / counts[1])
    return tuple([products.take(tier) for tier in tiers])


def posterior_means(beliefs: Beliefs, products: Ints) -> Floats:
    """The valuations of a seller who does not explore."""
    purchases, exposure = beliefs.posterior(products)
    means: Floats = purchases / exposure
    return means

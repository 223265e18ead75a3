"""The sequential multinomial logit model of one customer.

In a tier she buys product i with probability v_i / (1 + the tier's total valuation). If she buys
nothing she may go on to the next tier. `go_on[k]` is the share of those who decline tier k who
look at tier k + 1; None means everyone, as in the paper.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from consumer.model.arrays import Floats

Tiers = tuple[NDArray[np.intp], ...]
"""The products of each tier, by catalogue position, in display order."""


def go_on_shares(go_on: Sequence[float] | None, tier_count: int) -> list[float]:
    """One share per tier, with 1 wherever none is given."""
    given = [] if go_on is None else [float(share) for share in go_on[:tier_count]]
    return given + [1.0] * (tier_count - len(given))


def tier_values(
    earnings: Sequence[float], weights: Sequence[float], go_on: Sequence[float]
) -> list[float]:
    """The expected profit from a customer who is looking at each tier.

    A tier's earnings are its sum of profit times valuation, and its weight its sum of valuations.
    """
    values = [0.0] * len(weights)
    value = 0.0
    for tier in reversed(range(len(weights))):
        value = values[tier] = (earnings[tier] + go_on[tier] * value) / (1.0 + weights[tier])
    return values


def decline_chances(weights: Sequence[float], go_on: Sequence[float]) -> list[float]:
    """For each tier, the probability that a customer sees it and buys nothing from it.

    Times a product's valuation, this is also the probability that she buys that product there.
    """
    chances = []
    reach = 1.0
    for weight, share in zip(weights, go_on, strict=True):
        chances.append(reach / (1.0 + weight))
        reach = chances[-1] * share
    return chances


def expected_profit(
    tiers: Tiers, profit: Floats, valuation: Floats, go_on: Sequence[float] | None = None
) -> float:
    """The mean profit from one customer who is offered `tiers`."""
    earnings = [float(profit[tier] @ valuation[tier]) for tier in tiers]
    weights = [float(valuation[tier].sum()) for tier in tiers]
    return tier_values(earnings, weights, go_on_shares(go_on, len(tiers)))[0] if tiers else 0.0

"""The sequential multinomial logit model of one customer.

In a tier she buys product i with probability w_i v_i / (1 + the sum of w v over the tier), where
v_i is its valuation and w_i the weight of its slot. If she buys nothing she may go on to the next
tier. `go_on[k]` is the share of those who decline tier k who look at tier k + 1. The paper's model
is the case in which every weight and every share is 1.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from consumer.model.arrays import Floats
from consumer.model.slots import EQUAL_SLOTS, SlotWeights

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

    A tier's weight is its sum of w v, and its earnings are its sum of profit times w v.
    """
    values = [0.0] * len(weights)
    value = 0.0
    for tier in reversed(range(len(weights))):
        value = values[tier] = (earnings[tier] + go_on[tier] * value) / (1.0 + weights[tier])
    return values


def decline_chances(weights: Sequence[float], go_on: Sequence[float]) -> list[float]:
    """For each tier, the probability that a customer sees it and buys nothing from it.

    Times a product's w v, this is also the probability that she buys that product there.
    """
    chances = []
    reach = 1.0
    for weight, share in zip(weights, go_on, strict=True):
        chances.append(reach / (1.0 + weight))
        reach = chances[-1] * share
    return chances


def slot_valuations(tiers: Tiers, valuation: Floats, slots: SlotWeights) -> list[Floats]:
    """For each tier, the valuation of each product times the weight of its slot."""
    return [valuation[shown] * slots.first(tier, len(shown)) for tier, shown in enumerate(tiers)]


def tier_sums(
    tiers: Tiers, profit: Floats, valuation: Floats, slots: SlotWeights
) -> tuple[list[float], list[float]]:
    """Each tier's earnings and weight, as `tier_values` takes them."""
    weighted = slot_valuations(tiers, valuation, slots)
    earnings = [float(profit[tier] @ v) for tier, v in zip(tiers, weighted, strict=True)]
    return earnings, [float(v.sum()) for v in weighted]


def in_display_order(
    tiers: Tiers, profit: Floats, valuation: Floats, go_on: Sequence[float], slots: SlotWeights
) -> Tiers:
    """Each tier with the product that adds most in its heaviest slot, or first among equal ones."""
    values = tier_values(*tier_sums(tiers, profit, valuation, slots), go_on)
    return tuple(
        slots.arrange(
            tier, shown[np.argsort(valuation[shown] * (value - profit[shown]), kind="stable")]
        )
        for tier, (shown, value) in enumerate(zip(tiers, values, strict=True))
    )


def expected_profit(
    tiers: Tiers,
    profit: Floats,
    valuation: Floats,
    go_on: Sequence[float] | None = None,
    slots: SlotWeights = EQUAL_SLOTS,
) -> float:
    """The mean profit from one customer who is offered `tiers`."""
    earnings, weights = tier_sums(tiers, profit, valuation, slots)
    return tier_values(earnings, weights, go_on_shares(go_on, len(tiers)))[0] if tiers else 0.0

"""How far a product is from a place in the best tiers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.choice import Tiers, expected_profit, in_display_order
from consumer.model.shelf import Shelf
from consumer.model.slots import SlotWeights

# In a longer tier, only those that add least are tried as the one to replace.
_MOST_RIVALS = 32


class ClosestPlace(NamedTuple):
    """The least costly way to show a product.

    tier   from 0
    rival  the product that it would replace, or None if it would be added
    loss   the expected profit per customer that this would give up
    """

    tier: int
    rival: int | None
    loss: float


def closest_place(
    product: int,
    best: Tiers,
    shelf: Shelf,
    valuation: Floats,
    go_on: Sequence[float],
    slots: SlotWeights,
) -> ClosestPlace:
    """For a product that some tier allows, and that is not in the `best` tiers."""

    def profit_of(tiers: Tiers) -> float:
        ordered = in_display_order(tiers, shelf.profit, valuation, go_on, slots)
        return expected_profit(ordered, shelf.profit, valuation, go_on, slots)

    def options() -> Iterator[ClosestPlace]:
        most = profit_of(best)
        for tier in np.flatnonzero(shelf.eligible[:, product]).tolist():
            shown = best[tier]
            weakest = np.argsort(shelf.profit[shown] * valuation[shown])[:_MOST_RIVALS]
            has_room = len(shown) < shelf.room[tier]
            for rival in [None] if has_room else shown[weakest].tolist():
                changed = np.append(shown[shown != rival], product)
                yield ClosestPlace(
                    tier, rival, most - profit_of((*best[:tier], changed, *best[tier + 1 :]))
                )

    return min(options(), key=lambda place: place.loss)

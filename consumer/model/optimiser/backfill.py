"""Removing a customer's excluded products from a plan, and refilling their slots."""

from collections.abc import Callable

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.choice import Tiers, tier_values
from consumer.model.optimiser.dominance import undominated
from consumer.model.optimiser.shortlist import Shortlist
from consumer.model.shelf import Shelf
from consumer.model.slots import SlotWeights

_PROMOTION_CANDIDATES = 8


class Backfill:
    """Refills one draw's slots from the runners-up, valued at their posterior means.

    The runners-up are loaded at the first refill, and again if a customer excludes many more
    products than any before. They come from the draw's shortlist, or from the whole catalogue if
    the shortlist is too short.
    """

    def __init__(
        self,
        shelf: Shelf,
        shortlist: Shortlist,
        mean: Callable[[Ints], Floats],
        go_on: list[float],
        slots: SlotWeights,
    ) -> None:
        self._shelf = shelf
        self._shortlist = shortlist
        self._mean = mean
        self._go_on = go_on
        self._slots = slots
        # The weights of the slots that the tiers being refilled have, heaviest first.
        self._weights: list[list[float]] = []
        self._terms: dict[int, tuple[float, float]] = {}
        self._depth = 0

    def without(self, tiers: Tiers, excluded: Ints) -> Tiers:
        """Give each freed slot to the unshown product that adds most, if any adds at all.

        Failing that, promote a product of a later tier, if that pays or this tier is now empty.
        """
        barred = set(excluded.tolist())
        shown = [tier.tolist() for tier in tiers]
        if all(barred.isdisjoint(tier) for tier in shown):
            return tiers
        # The products that stay move up into the heaviest slots, and keep their rank.
        kept, self._weights = [], []
        for tier, products in enumerate(tiers):
            ranking = self._slots.ranking(tier, len(products))
            kept.append([p for p in products[ranking].tolist() if p not in barred])
            self._weights.append(self._slots.first(tier, len(products))[ranking].tolist())
        self._value_all([product for tier in kept for product in tier])
        free = self._free(barred.union(*shown), gaps=sum(map(len, shown)) - sum(map(len, kept)))
        for tier, before in enumerate(shown):
            while len(kept[tier]) < len(before):
                if not (self._add_runner_up(kept, tier, free) or self._promote(kept, tier)):
                    break
        return tuple(
            self._slots.arrange(tier, np.array(products, dtype=np.intp))
            for tier, products in enumerate(kept)
        )

    def _free(self, unavailable: set[int], gaps: int) -> Floats:
        """Per tier, 1 for each runner-up that may be added there and 0 for the rest."""
        if len(unavailable) + gaps > self._depth:
            self._load_runners_up(len(unavailable) + gaps)
        free = self._eligible.copy()
        free[:, [self._index[product] for product in unavailable if product in self._index]] = 0.0
        return free

    def _load_runners_up(self, needed: int) -> None:
        if needed <= self._shortlist.depth:
            shelf, self._depth = self._shortlist.shelf, min(2 * needed, self._shortlist.depth)
            ranked = self._shortlist.products[shelf.ranked]
            valuation = self._mean(self._shortlist.products)[shelf.ranked]
        else:
            shelf, self._depth = self._shelf, 2 * needed
            ranked, valuation = shelf.ranked, self._mean(np.arange(shelf.size))[shelf.ranked]
        earning = valuation * shelf.ranked_profit
        indices = undominated(earning, shelf.ranked_eligible, self._depth)
        self._products: list[int] = ranked[indices].tolist()
        self._index = dict(zip(self._products, range(len(indices)), strict=True))
        self._earning, self._valuation = earning[indices], valuation[indices]
        self._eligible = shelf.ranked_eligible.take(indices, axis=1).astype(np.float64)

    def _add_runner_up(self, kept: list[list[int]], tier: int, free: Floats) -> bool:
        if not self._products:
            return False
        earnings, weights = self._sums(kept)
        value = tier_values(earnings, weights, self._go_on)[tier]
        weight_after = 1.0 + weights[tier] + self._weights[tier][len(kept[tier])] * self._valuation
        gains = (self._earning - value * self._valuation) / weight_after
        gains *= free[tier]
        index = gains.argmax()
        if gains[index] <= 0:
            return False
        free[:, index] = 0.0
        kept[tier].append(self._products[index])
        self._terms[self._products[index]] = (
            float(self._earning[index]),
            float(self._valuation[index]),
        )
        return True

    def _promote(self, kept: list[list[int]], tier: int) -> bool:
        best, choice = tier_values(*self._sums(kept), self._go_on)[0], None
        for later in range(tier + 1, len(kept)):
            for product in kept[later][:_PROMOTION_CANDIDATES]:
                if self._shelf.eligible[tier, product]:
                    moved = kept.copy()
                    moved[tier] = [*kept[tier], product]
                    moved[later] = [other for other in kept[later] if other != product]
                    value = tier_values(*self._sums(moved), self._go_on)[0]
                    if value > best or (not kept[tier] and choice is None):
                        best, choice = value, moved
        if choice is not None:
            kept[:] = choice
        return choice is not None

    def _value_all(self, products: list[int]) -> None:
        if missing := [product for product in products if product not in self._terms]:
            valuation = self._mean(np.array(missing))
            earning = valuation * self._shelf.profit[missing]
            terms = zip(earning.tolist(), valuation.tolist(), strict=True)
            self._terms.update(zip(missing, terms, strict=True))

    def _sums(self, kept: list[list[int]]) -> tuple[list[float], list[float]]:
        earnings, weights = [0.0] * len(kept), [0.0] * len(kept)
        for tier, products in enumerate(kept):
            for product, slot_weight in zip(products, self._weights[tier], strict=False):
                earning, valuation = self._terms[product]
                earnings[tier] += slot_weight * earning
                weights[tier] += slot_weight * valuation
        return earnings, weights

"""Take products out of one customer's offer, and fill the gaps."""

from collections.abc import Callable

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.choice import Tiers, tier_values
from consumer.model.contenders import Contenders
from consumer.model.search.shortlist import undominated
from consumer.model.shelf import Shelf

_PROMOTION_CANDIDATES = 8


class Bench:
    """The runners-up of one plan, at their posterior mean valuations.

    They are called up by the first refill, and again by one that excludes far more than any before
    it: from the draw's contenders or, if too many are excluded for those, from the catalogue.
    """

    def __init__(
        self,
        shelf: Shelf,
        contenders: Contenders,
        mean: Callable[[Ints], Floats],
        go_on: list[float],
        plan: Tiers,
    ) -> None:
        self._shelf = shelf
        self._contenders = contenders
        self._mean = mean
        self._go_on = go_on
        self._promotable = [tier[:_PROMOTION_CANDIDATES].tolist() for tier in plan]
        self._goods: dict[int, tuple[float, float]] = {}
        self._depth = 0

    def without(self, tiers: Tiers, excluded: Ints) -> Tiers:
        """Give each freed slot to the unshown product that adds most, if any adds at all.

        Failing that, promote a product of a later tier, if that pays or this tier is now empty.
        """
        barred = set(excluded.tolist())
        shown = [tier.tolist() for tier in tiers]
        if all(barred.isdisjoint(tier) for tier in shown):
            return tiers
        kept = [[product for product in tier if product not in barred] for tier in shown]
        self._value_all([product for tier in kept for product in tier])
        free = self._free(barred.union(*shown), gaps=sum(map(len, shown)) - sum(map(len, kept)))
        for tier, before in enumerate(shown):
            while len(kept[tier]) < len(before):
                if not (self._add_runner_up(kept, tier, free) or self._promote(kept, tier)):
                    break
        return tuple(np.array(tier, dtype=np.intp) for tier in kept)

    def _free(self, unavailable: set[int], gaps: int) -> Floats:
        """Per tier, 1 for each runner-up that may be added there and 0 for the rest."""
        if len(unavailable) + gaps > self._depth:
            self._call_up(len(unavailable) + gaps)
        free = self._eligible.copy()
        free[:, [self._seat[product] for product in unavailable if product in self._seat]] = 0.0
        return free

    def _call_up(self, needed: int) -> None:
        if needed <= self._contenders.depth:
            shelf, self._depth = self._contenders.shelf, min(2 * needed, self._contenders.depth)
            ranked = self._contenders.products[shelf.ranked]
            valuation = self._mean(self._contenders.products)[shelf.ranked]
        else:
            shelf, self._depth = self._shelf, 2 * needed
            ranked, valuation = shelf.ranked, self._mean(np.arange(shelf.size))[shelf.ranked]
        earning = valuation * shelf.ranked_profit
        seats = undominated(earning, shelf.ranked_eligible, self._depth)
        self._products: list[int] = ranked[seats].tolist()
        self._seat = dict(zip(self._products, range(len(seats)), strict=True))
        self._earning, self._valuation = earning[seats], valuation[seats]
        self._eligible = shelf.ranked_eligible.take(seats, axis=1).astype(np.float64)

    def _add_runner_up(self, kept: list[list[int]], tier: int, free: Floats) -> bool:
        if not self._products:
            return False
        earnings, weights = self._sums(kept)
        value = tier_values(earnings, weights, self._go_on)[tier]
        gains = (self._earning - value * self._valuation) / (1.0 + weights[tier] + self._valuation)
        gains *= free[tier]
        seat = gains.argmax()
        if gains[seat] <= 0:
            return False
        free[:, seat] = 0.0
        kept[tier].append(self._products[seat])
        self._goods[self._products[seat]] = float(self._earning[seat]), float(self._valuation[seat])
        return True

    def _promote(self, kept: list[list[int]], tier: int) -> bool:
        earnings, weights = self._sums(kept)
        best, choice = tier_values(earnings, weights, self._go_on)[0], None
        for later in range(tier + 1, len(kept)):
            for product in self._promotable[later]:
                if product in kept[later] and self._shelf.eligible[tier, product]:
                    earning, valuation = self._goods[product]
                    value = tier_values(
                        _moved(earnings, earning, later, tier),
                        _moved(weights, valuation, later, tier),
                        self._go_on,
                    )[0]
                    if value > best or (not kept[tier] and choice is None):
                        best, choice = value, (later, product)
        if choice is None:
            return False
        later, product = choice
        kept[later].remove(product)
        kept[tier].append(product)
        return True

    def _value_all(self, products: list[int]) -> None:
        if missing := [product for product in products if product not in self._goods]:
            valuation = self._mean(np.array(missing))
            earning = valuation * self._shelf.profit[missing]
            goods = zip(earning.tolist(), valuation.tolist(), strict=True)
            self._goods.update(zip(missing, goods, strict=True))

    def _sums(self, kept: list[list[int]]) -> tuple[list[float], list[float]]:
        earnings, weights = [0.0] * len(kept), [0.0] * len(kept)
        for tier, products in enumerate(kept):
            for product in products:
                earning, valuation = self._goods[product]
                earnings[tier] += earning
                weights[tier] += valuation
        return earnings, weights


def _moved(sums: list[float], amount: float, source: int, target: int) -> list[float]:
    moved = sums.copy()
    moved[source] -= amount
    moved[target] += amount
    return moved

"""Small random assortment problems, and their optimum by trying everything."""

from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.choice import Tiers, expected_profit
from consumer.model.shelf import Shelf
from consumer.model.slots import SlotWeights


@dataclass(frozen=True)
class SmallProblem:
    shelf: Shelf
    valuation: Floats
    go_on: list[float]
    slots: SlotWeights = field(default_factory=SlotWeights)

    def profit_of(self, tiers: Tiers) -> float:
        return expected_profit(tiers, self.shelf.profit, self.valuation, self.go_on, self.slots)

    def optimum(self) -> float:
        """The best expected profit over every legal way to place the products."""
        return self._best_membership() if self.slots.all_one else self._best_order()

    def _best_order(self) -> float:
        """From the last tier up, the best value for each set of products that those tiers use.

        Products with no profit are left out, as the optimiser never shows them.
        """
        shelf, best = self.shelf, {frozenset[int](): 0.0}
        for tier in reversed(range(shelf.tier_count)):
            allowed = np.flatnonzero(shelf.eligible[tier] & (shelf.profit > 0)).tolist()
            later, best = best, {}
            for size in range(min(shelf.room[tier], len(allowed)) + 1):
                for shown in permutations(allowed, size):
                    weighted = self.valuation[list(shown)] * self.slots.first(tier, size)
                    earning = float(shelf.profit[list(shown)] @ weighted)
                    total = 1 + float(weighted.sum())
                    for used, value in later.items():
                        if used.isdisjoint(shown):
                            here = (earning + self.go_on[tier] * value) / total
                            both = used.union(shown)
                            best[both] = max(best.get(both, 0.0), here)
        return max(best.values())

    def _best_membership(self) -> float:
        shelf = self.shelf
        sums = np.zeros((1, 3, shelf.tier_count))
        for product in range(shelf.size):
            valuation = self.valuation[product]
            options = [sums]
            for tier in np.flatnonzero(shelf.eligible[:, product]).tolist():
                placed = sums[sums[:, 2, tier] < shelf.room[tier]]
                placed[:, :, tier] += shelf.profit[product] * valuation, valuation, 1
                options.append(placed)
            sums = np.concatenate(options)
        value = np.zeros(len(sums))
        for tier in reversed(range(shelf.tier_count)):
            value = (sums[:, 0, tier] + self.go_on[tier] * value) / (1 + sums[:, 1, tier])
        return float(value.max())


def random_case(
    rng: np.random.Generator, size: int, tier_count: int, *, overlap: bool, limited: bool
) -> SmallProblem:
    """A case whose scale of valuations, spread of profits, overlap and go-on are drawn too."""
    profit = rng.uniform(rng.choice([-0.1, 0.0, 0.5, 0.8]), 1.0, size)
    if rng.random() < 0.2:
        profit = profit.round(1)
    spread = rng.random(size) if rng.random() < 0.5 else rng.lognormal(-1.0, 1.2, size)
    valuation = spread * rng.choice([0.1, 0.5, 1.0, 3.0])
    if overlap:
        eligible = rng.random((tier_count, size)) < rng.choice([0.5, 0.75, 1.0])
    else:
        eligible = rng.integers(tier_count, size=size) == np.arange(tier_count)[:, None]
    limits = [int(limit) for limit in rng.integers(1, 6, tier_count)]
    capacity = tuple(limit if limited and limit < 5 else None for limit in limits)
    go_on = rng.uniform(0.2, 1.0, tier_count) if rng.random() < 0.25 else np.ones(tier_count)
    return SmallProblem(Shelf(profit, eligible, capacity), valuation, go_on.tolist())


def crowded_case(rng: np.random.Generator) -> SmallProblem:
    """More products than any step of the search looks at, with few enough slots to try them all."""
    case = random_case(rng, 26, 2, overlap=True, limited=False)
    return replace(case, shelf=replace(case.shelf, capacity=(2, 2)))


def weighted_case(
    rng: np.random.Generator, size: int, tier_count: int, falling: bool
) -> SmallProblem:
    """A case with up to four slots a tier. Their weights fall, or else are in random order."""
    case = random_case(rng, size, tier_count, overlap=rng.random() < 0.75, limited=True)
    capacity = tuple(limit or 4 for limit in case.shelf.capacity)
    weights = [rng.lognormal(0, rng.choice([0.2, 0.7]), limit) for limit in capacity]
    slots = SlotWeights(np.sort(tier)[::-1] if falling else tier for tier in weights)
    return replace(case, shelf=replace(case.shelf, capacity=capacity), slots=slots)

"""One draw of the policy, and the small changes that adapt it to launches and exclusions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints
from consumer.model.choice import Tiers, decline_chances, tier_values
from consumer.model.optimiser.backfill import Backfill
from consumer.model.optimiser.shortlist import Shortlist
from consumer.model.shelf import Shelf
from consumer.model.slots import SlotWeights


@dataclass(frozen=True, eq=False)
class Draw:
    """The best tiers for one set of valuations from the policy.

    chosen     the products that the optimiser put in each tier
    drawn      the valuations that the policy gave those products
    shelf      the catalogue at the time of the draw
    shortlist  the products that the draw considered
    mean       gives the segment's posterior mean valuations of any products
    go_on      the share who look at the next tier after declining each tier
    slots      the weight of each slot

    A draw has no array of its own that grows with the catalogue, so every segment can keep one.
    """

    chosen: Tiers
    drawn: tuple[Floats, ...]
    shelf: Shelf = field(repr=False)
    shortlist: Shortlist = field(repr=False)
    mean: Callable[[Ints], Floats] = field(repr=False)
    go_on: list[float]
    slots: SlotWeights

    @cached_property
    def tiers(self) -> Tiers:
        """The plan in display order. Among equal slots, the product that adds most comes first."""
        return tuple(self.slots.arrange(tier, best) for tier, best in enumerate(self._best_first))

    def expected_profit(self, tiers: Tiers) -> float:
        """The profit per customer of any tiers, at the posterior means."""
        return tier_values(*self._sums_at_means(tiers), self.go_on)[0]

    @cached_property
    def epoch_chances(self) -> list[float]:
        """The probability that showing each tier of the plan ends an epoch."""
        return decline_chances(self._sums_at_means(self.tiers)[1], self.go_on)

    def with_learners(self, learners: Ints = NO_PRODUCTS) -> Tiers:
        """The plan with each learner in the lightest slots of the deepest tier that it may be in.

        A full tier gives up the products that add least.
        """
        if not len(learners):
            return self.tiers
        homes = self.shelf.deepest[learners]
        tiers = []
        for tier, room in enumerate(self.shelf.room):
            joining = np.sort(learners[homes == tier])[:room]
            staying = self._best_first[tier][: room - len(joining)]
            tiers.append(self.slots.arrange(tier, np.concatenate((staying, joining))))
        return tuple(tiers)

    def without(self, tiers: Tiers, excluded: Ints) -> Tiers:
        """`tiers` without the excluded products. Freed slots are refilled if that adds profit."""
        return self._backfill.without(tiers, excluded)

    @cached_property
    def _backfill(self) -> Backfill:
        return Backfill(self.shelf, self.shortlist, self.mean, self.go_on, self.slots)

    @cached_property
    def _best_first(self) -> Tiers:
        """Each tier's products, by what they add to it under the drawn valuations."""
        values = tier_values(*self._sums(self.chosen, self.drawn), self.go_on)
        return tuple(
            products[np.argsort(drawn * (value - self.shelf.profit[products]), kind="stable")]
            for products, drawn, value in zip(self.chosen, self.drawn, values, strict=True)
        )

    def _sums_at_means(self, tiers: Tiers) -> tuple[list[float], list[float]]:
        mean, valuations, start = self.mean(np.concatenate(tiers)), [], 0
        for products in tiers:
            valuations.append(mean[start : (start := start + len(products))])
        return self._sums(tiers, valuations)

    def _sums(self, tiers: Tiers, valuations: Sequence[Floats]) -> tuple[list[float], list[float]]:
        """Each tier's earnings and weight, as `tier_values` takes them."""
        earnings, weights = [], []
        for tier, (products, valuation) in enumerate(zip(tiers, valuations, strict=True)):
            weighted = valuation * self.slots.first(tier, len(products))
            earnings.append(float(self.shelf.profit[products] @ weighted))
            weights.append(float(weighted.sum()))
        return earnings, weights

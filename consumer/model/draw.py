"""One draw of the policy, and the small changes that adapt it to launches and exclusions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints
from consumer.model.choice import Tiers, decline_chances, tier_values
from consumer.model.optimiser.backfill import Backfill
from consumer.model.optimiser.matching import SlotMatcher, cautious
from consumer.model.optimiser.shortlist import Shortlist
from consumer.model.shelf import Shelf
from consumer.model.slots import SlotWeights


@dataclass(eq=False)
class Draw:
    """The best tiers for one set of valuations from the policy.

    tiers      the products that the optimiser put in each tier, in display order
    shelf      the catalogue at the time of the draw
    shortlist  the products from which exclusions are replaced
    mean       gives the customer's posterior mean valuations of any products
    go_on      the share who look at the next tier after declining each tier
    slots      the weight of each slot
    allowed    the only products that may be shown, if the request limits them

    A draw has no array of its own that grows with the catalogue, so every segment can keep one.
    """

    tiers: Tiers
    shelf: Shelf = field(repr=False)
    shortlist: Shortlist = field(repr=False)
    mean: Callable[[Ints], Floats] = field(repr=False)
    go_on: list[float]
    slots: SlotWeights
    allowed: Ints | None = field(default=None, repr=False)

    def expected_profit(self, tiers: Tiers) -> float:
        """The profit per customer of any tiers, at the posterior means."""
        go_on = self.go_on + self.go_on[-1:] * (len(tiers) - len(self.go_on))
        return tier_values(*self._sums_at_means(tiers), go_on)[0]

    @cached_property
    def epoch_chances(self) -> list[float]:
        """The probability that showing each tier of the plan ends an epoch."""
        return decline_chances(self._sums_at_means(self.tiers)[1], self.go_on)

    @cached_property
    def matcher(self) -> SlotMatcher:
        """The quick planner for the same page."""
        return SlotMatcher(self.shelf.capacity, self.slots, self.go_on)

    def arrange_cautiously(self, drawn: Floats) -> None:
        """Rearrange the same products by their `cautious` valuations, given the `drawn` ones."""
        shown, shelf = np.concatenate(self.tiers), self.shelf
        valuation = cautious(drawn, self.mean(shown))
        tiers = self.matcher.plan(shelf.profit[shown], valuation, shelf.eligible[:, shown])
        if sum(map(len, tiers)) == len(shown):
            self.tiers = tuple([shown[tier] for tier in tiers])

    def can_add(self, learners: list[int]) -> list[int]:
        """Those of the learners that are on the shelf, are allowed, and are not shown already."""
        shown = {product for tier in self.tiers for product in tier.tolist()}
        return [
            product
            for product in learners
            if product < self.shelf.size
            and product not in shown
            and (self.allowed is None or product in self.allowed)
        ]

    def with_learners(self, learners: Ints = NO_PRODUCTS) -> Tiers:
        """The plan with each learner in the lightest slots of the deepest tier that it may be in.

        A full tier gives up the products that add least.
        """
        if not len(learners):
            return self.tiers
        homes, tiers = self.shelf.deepest[learners], []
        for tier, (shown, room) in enumerate(zip(self.tiers, self.shelf.room, strict=True)):
            if len(joining := np.sort(learners[homes == tier])[:room]):
                staying = shown[self.slots.ranking(tier, len(shown))][: room - len(joining)]
                shown = self.slots.arrange(tier, np.concatenate((staying, joining)))
            tiers.append(shown)
        return tuple(tiers)

    def without(self, tiers: Tiers, excluded: Ints) -> Tiers:
        """`tiers` without the excluded products. Freed slots are refilled if that adds profit.

        The replacements take no account of `allowed`, so leave exclusions out of that beforehand.
        """
        return self._backfill.without(tiers, excluded)

    @cached_property
    def _backfill(self) -> Backfill:
        return Backfill(self.shelf, self.shortlist, self.mean, self.go_on, self.slots)

    def _sums_at_means(self, tiers: Tiers) -> tuple[list[float], list[float]]:
        """Each tier's earnings and weight, as `tier_values` takes them."""
        shown = np.concatenate(tiers)
        mean = self.mean(shown)
        terms = np.array((mean * self.shelf.profit.take(shown), mean))
        earnings, weights = (terms @ self.slots.by_position(tuple(map(len, tiers)))).tolist()
        return earnings, weights

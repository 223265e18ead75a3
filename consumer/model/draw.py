"""One draw of the policy, and the small changes that adapt it to launches and exclusions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from consumer.model.arrays import Floats, Ints, largest
from consumer.model.choice import Tiers, decline_chances, tier_values
from consumer.model.optimiser.backfill import Backfill
from consumer.model.optimiser.shortlist import Shortlist
from consumer.model.shelf import Shelf


@dataclass(frozen=True, eq=False)
class Draw:
    """The best tiers for one set of valuations from the policy.

    tiers      the products of each tier
    drawn      the valuations that the policy gave those products
    shelf      the catalogue at the time of the draw
    shortlist  the products that the draw considered
    mean       gives the segment's current posterior mean valuations of any products
    go_on      the share who look at the next tier after declining each tier

    A draw has no array of its own that grows with the catalogue, so every segment can keep one.
    """

    tiers: Tiers
    drawn: tuple[Floats, ...]
    shelf: Shelf = field(repr=False)
    shortlist: Shortlist = field(repr=False)
    mean: Callable[[Ints], Floats] = field(repr=False)
    go_on: list[float]

    def expected_profit(self, tiers: Tiers) -> float:
        """The profit per customer of any tiers, at the posterior means."""
        return tier_values(*self._sums(tiers), self.go_on)[0]

    @cached_property
    def epoch_chances(self) -> list[float]:
        """The probability that showing each tier of the plan ends an epoch."""
        return decline_chances(self._sums(self.tiers)[1], self.go_on)

    def with_learners(self, learners: Ints) -> Tiers:
        """The plan with each learner at the end of the deepest tier in which it may stand."""
        if not len(learners):
            return self.tiers
        homes = self.shelf.deepest[learners]
        tiers = []
        for tier, room in enumerate(self.shelf.room):
            joining = np.sort(learners[homes == tier])[:room]
            staying = self.tiers[tier]
            if len(staying) + len(joining) > room:
                staying = staying[np.sort(largest(self._merit[tier], room - len(joining)))]
            tiers.append(np.concatenate((staying, joining)))
        return tuple(tiers)

    def without(self, tiers: Tiers, excluded: Ints) -> Tiers:
        """`tiers` without the excluded products. Freed slots are refilled if that adds profit."""
        return self._backfill.without(tiers, excluded)

    @cached_property
    def _backfill(self) -> Backfill:
        return Backfill(self.shelf, self.shortlist, self.mean, self.go_on, self.tiers)

    @cached_property
    def _merit(self) -> list[Floats]:
        """What each product of the plan adds to its tier, under the drawn valuations."""
        pairs = [(self.shelf.profit[t], v) for t, v in zip(self.tiers, self.drawn, strict=True)]
        values = tier_values(
            [float(r @ v) for r, v in pairs], [float(v.sum()) for _, v in pairs], self.go_on
        )
        return [v * (r - value) for (r, v), value in zip(pairs, values, strict=True)]

    def _sums(self, tiers: Tiers) -> tuple[list[float], list[float]]:
        shown = np.concatenate(tiers)
        mean = self.mean(shown)
        place = np.arange(len(tiers)).repeat([len(tier) for tier in tiers])
        earnings = np.bincount(place, mean * self.shelf.profit[shown], len(tiers))
        return earnings.tolist(), np.bincount(place, mean, len(tiers)).tolist()

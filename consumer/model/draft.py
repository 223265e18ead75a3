"""One draw of the policy, and the cheap edits that turn it into offers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from consumer.model.arrays import Floats, Ints, largest
from consumer.model.choice import Tiers, decline_chances, tier_values
from consumer.model.contenders import Contenders
from consumer.model.refill import Bench
from consumer.model.shelf import Shelf


@dataclass(frozen=True, eq=False)
class Draft:
    """A plan on merit, with the shelf that it was drawn from.

    `drawn` holds the valuations that the policy acted on, for the products of each tier, and `mean`
    gives the segment's current posterior means. A draft owns nothing as long as the catalogue, so
    one can be held for every segment.
    """

    tiers: Tiers
    drawn: tuple[Floats, ...]
    shelf: Shelf = field(repr=False)
    contenders: Contenders = field(repr=False)
    mean: Callable[[Ints], Floats] = field(repr=False)
    go_on: list[float]

    def values(self, tiers: Tiers) -> list[float]:
        """The profit expected from a customer at each of any tiers, at the posterior means."""
        return tier_values(*self._sums(tiers), self.go_on)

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

    @cached_property
    def bench(self) -> Bench:
        return Bench(self.shelf, self.contenders, self.mean, self.go_on, self.tiers)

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

"""An assortment problem, and a candidate answer to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from consumer.model.arrays import Floats, Ints, Mask, largest
from consumer.model.choice import Tiers, decline_chances, tier_values

ROUNDING = 1e-12
"""Values that differ by less than this share count as equal."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Products in falling order of profit, all with a positive profit and valuation."""

    products: Ints
    profit: Floats
    valuation: Floats
    eligible: Mask
    room: tuple[int, ...]
    go_on: list[float]

    @cached_property
    def earning(self) -> Floats:
        return self.profit * self.valuation

    @cached_property
    def terms(self) -> Floats:
        """Each product's terms in a tier's sums: a row of earnings and a row of valuations."""
        return np.array((self.earning, self.valuation))

    @cached_property
    def off(self) -> int:
        """The place of a product that is not shown: one past the last tier."""
        return len(self.room)

    def empty(self) -> "Layout":
        return Layout(self, np.full(len(self.products), self.off))

    def restore(self, tiers: Tiers, shelf_size: int) -> "Layout":
        """The layout of these tiers, less any products that are no part of the problem."""
        place = np.full(shelf_size, self.off)
        for tier, products in enumerate(tiers):
            place[products] = tier
        return Layout(self, place[self.products])

    def indices(self, tiers: Tiers, shelf_size: int) -> Tiers:
        """These tiers by index in the problem, in the same order, without any other products."""
        index = np.full(shelf_size, -1)
        index[self.products] = np.arange(len(self.products))
        return tuple(found[found >= 0] for found in map(index.take, tiers))

    def values(self, earnings: Floats, weights: Floats) -> Floats:
        """The expected profit of many layouts at once, from their sums, indexed first by tier."""
        value: Floats = earnings[-1] / (1.0 + weights[-1])
        for tier in reversed(range(self.off - 1)):
            value = (earnings[tier] + self.go_on[tier] * value) / (1.0 + weights[tier])
        return value


class Layout:
    """A place for every product of a problem, and the sums per tier that follow from it."""

    def __init__(self, problem: Problem, place: Ints) -> None:
        self.problem = problem
        self.place = place
        off = problem.off
        self.earnings: list[float] = np.bincount(place, problem.earning, off)[:off].tolist()
        self.weights: list[float] = np.bincount(place, problem.valuation, off)[:off].tolist()
        self.values = tier_values(self.earnings, self.weights, problem.go_on)
        self.value = self.values[0]

    @cached_property
    def spare(self) -> list[int]:
        """The free slots of each tier."""
        counts = np.bincount(self.place, minlength=self.problem.off).tolist()
        return [room - count for room, count in zip(self.problem.room, counts, strict=False)]

    def falls_short_of(self, value: float) -> bool:
        return value > self.value * (1.0 + ROUNDING)

    @cached_property
    def gains(self) -> Floats:
        """What each product would add in each tier, to first order; 0 where it may not stand."""
        problem = self.problem
        chances = decline_chances(self.weights, problem.go_on)
        rates = [(c, -c * value) for c, value in zip(chances, self.values, strict=True)]
        gains: Floats = np.dot(rates, problem.terms)
        gains *= problem.eligible
        return gains

    @cached_property
    def prices(self) -> Floats:
        """What a slot in each tier is worth: the most that an unshown product would add there."""
        prices: Floats = (self.gains * (self.place == self.problem.off)).max(axis=1, initial=0.0)
        return prices

    def marginal(self, count: int) -> Ints:
        """The `count` products whose place is least clearly better than their next best place."""
        problem, size = self.problem, len(self.place)
        if size <= count:
            return np.arange(size)
        net = np.zeros((problem.off + 1, size))
        net[:-1] = np.where(problem.eligible, self.gains - self.prices[:, None], -np.inf)
        here = self.place * size + np.arange(size)
        staying = net.take(here)
        net.put(here, -np.inf)
        return largest((net.max(axis=0) - staying) / problem.valuation, count)

    def tiers(self) -> Tiers:
        return tuple(self.problem.products[self.place == tier] for tier in range(self.problem.off))

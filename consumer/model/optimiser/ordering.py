"""Choosing which product stands in which slot, when slots have different weights.

A tier is shown as a list, so it always uses its first positions and leaves no gap. There are three
kinds of move, and each is kept only if the exact expected profit rises:

    refill    the best contents and order of one tier, with the others unchanged
    reassign  the best matching of products to all used slots, by their marginal gains
    transfer  take one product out of its tier, offer it to another, and refill both
"""

from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from consumer.model.arrays import Floats, Ints, Mask
from consumer.model.choice import Tiers, decline_chances, tier_values
from consumer.model.optimiser.problem import ROUNDING, Problem
from consumer.model.slots import SlotWeights

_MAX_ROUNDS = 30
# Bounds on the work for long tiers, where one slot more or less makes little difference.
_MOST_SLOTS_MATCHED = 64
_MOST_SIZES_COMPARED = 32
_MOST_TRANSFERS_PER_TIER = 12


class Ordering:
    """Some products of a problem in display order, and the value of each tier."""

    def __init__(self, problem: Problem, slots: SlotWeights, tiers: Tiers) -> None:
        self.problem = problem
        self.slots = slots
        self.tiers = tiers
        sums = [
            (problem.terms.take(shown, axis=1) @ slots.first(tier, len(shown))).tolist()
            for tier, shown in enumerate(tiers)
        ]
        self.weights = [weight for _, weight in sums]
        self.values = tier_values([earning for earning, _ in sums], self.weights, problem.go_on)
        self.value = self.values[0]

    def beats(self, other: "Ordering", tier: int = 0) -> bool:
        """Whether a customer who looks at `tier` is worth more here than in `other`."""
        return self.values[tier] > other.values[tier] * (1.0 + ROUNDING)

    def with_tier(self, tier: int, shown: Ints) -> "Ordering":
        tiers = (*self.tiers[:tier], shown, *self.tiers[tier + 1 :])
        return Ordering(self.problem, self.slots, tiers)

    def margins(self, tier: int) -> Floats:
        """What each product would add to a tier per unit of slot weight, up to a common factor."""
        return self.problem.earning - self.values[tier] * self.problem.valuation


def improve_order(ordering: Ordering) -> Ordering:
    """Reassign and refill until neither helps. With one tier, this ends at the optimum."""
    for _ in range(_MAX_ROUNDS):
        while (reassigned := _reassign(ordering)).beats(ordering):
            ordering = reassigned
        before = ordering
        for tier in range(len(ordering.tiers)):
            ordering = _refill(ordering, tier)
        if not ordering.beats(before):
            break
    return ordering


def search_order(ordering: Ordering) -> Ordering:
    """The same, with transfers between tiers too."""
    for _ in range(_MAX_ROUNDS):
        before = ordering = improve_order(ordering)
        for source, target in permutations(range(len(ordering.tiers)), 2):
            shown = ordering.tiers[source]
            movable = shown[ordering.problem.eligible[target, shown]]
            weakest_first = movable[np.argsort(ordering.margins(source)[movable])]
            for product in weakest_first[:_MOST_TRANSFERS_PER_TIER].tolist():
                if (moved := _transfer(ordering, product, source, target)).beats(ordering):
                    ordering = moved
        if not ordering.beats(before):
            break
    return ordering


def _refill(ordering: Ordering, tier: int) -> Ordering:
    """Dinkelbach's method: rank by margin at the tier's value, and repeat at the new value."""
    free: Mask = ordering.problem.eligible[tier].copy()
    for other, shown in enumerate(ordering.tiers):
        if other != tier:
            free[shown] = False
    candidates, slots = np.flatnonzero(free), ordering.slots
    while True:
        margins = ordering.margins(tier)[candidates]
        ranked = np.argsort(-margins, kind="stable")[: ordering.problem.room[tier]]
        size = _best_size(margins[ranked], slots.first(tier, len(ranked)))
        refilled = ordering.with_tier(tier, slots.arrange(tier, candidates[ranked[:size]]))
        if not refilled.beats(ordering, tier):
            return ordering
        ordering = refilled


def _best_size(margins: Floats, weights: Floats) -> int:
    """How many products to show, given their margins in falling order.

    Usually that is all with a positive margin. But if a later slot is heavier than an earlier one,
    it can pay to add a weak product so that a strong one reaches that slot.
    """
    positive = int(np.count_nonzero(margins > 0))
    if positive == len(margins) or positive >= _MOST_SIZES_COMPARED:
        return positive
    sizes = range(positive, min(len(margins), _MOST_SIZES_COMPARED) + 1)
    if (np.diff(weights[: sizes[-1]]) <= 0).all():
        return positive
    return max(sizes, key=lambda size: float(np.sort(weights[:size])[::-1] @ margins[:size]))


def _reassign(ordering: Ordering) -> Ordering:
    problem, sizes = ordering.problem, [len(shown) for shown in ordering.tiers]
    if not 0 < sum(sizes) <= _MOST_SLOTS_MATCHED:
        return ordering
    gains = [
        np.outer(
            chance * ordering.slots.first(tier, sizes[tier]),
            np.where(problem.eligible[tier], ordering.margins(tier), -np.inf),
        )
        for tier, chance in enumerate(decline_chances(ordering.weights, problem.go_on))
    ]
    _, products = linear_sum_assignment(np.concatenate(gains), maximize=True)
    return Ordering(problem, ordering.slots, tuple(np.split(products, np.cumsum(sizes)[:-1])))


def _transfer(ordering: Ordering, product: int, source: int, target: int) -> Ordering:
    shown = ordering.tiers[source]
    without = ordering.with_tier(source, shown[shown != product])
    return _refill(_refill(_refill(without, target), source), target)

"""The most profitable tiers for known valuations.

The search first decides which tier each product is in, as if all slots were equal. That is exact
where the tiers' candidate sets are disjoint. Where they overlap the problem is NP-hard, and the
search starts from the paper's thresholds. If the slots have weights, `ordering.py` then decides
each product's position, and revises the tiers for those weights.
"""

from collections.abc import Sequence

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats
from consumer.model.choice import Tiers, go_on_shares
from consumer.model.optimiser.beam import rearrange
from consumer.model.optimiser.dominance import undominated
from consumer.model.optimiser.filling import best_filling
from consumer.model.optimiser.ordering import Ordering, improve_order, search_order
from consumer.model.optimiser.problem import Layout, Problem
from consumer.model.optimiser.swaps import best_swaps
from consumer.model.optimiser.thresholds import best_thresholds
from consumer.model.shelf import Shelf
from consumer.model.slots import EQUAL_SLOTS, SlotWeights

_QUICK_SWAPS = 6
_FULL_SWAPS = 50
_FULL_ROUNDS = 4

_NEGLIGIBLE_VALUATION = 1e-30
_LEAST_GO_ON = 1e-6
"""A tier that nobody reaches is still filled. Otherwise a share of 0 could never be corrected."""
_MOST_GO_ON = 1 - 1e-9
"""Breaks ties in favour of the earlier tier, so that a single product is shown in the first."""


def optimise(
    shelf: Shelf,
    valuation: Floats,
    go_on: Sequence[float] | None = None,
    slots: SlotWeights = EQUAL_SLOTS,
) -> Tiers:
    """The best tiers that the full search finds, in display order.

    With equal slots each tier is in falling order of profit. A product with no valuation or no
    profit is never shown.
    """
    if valuation.shape != shelf.profit.shape:
        raise ValueError(f"{len(valuation)} valuations were given for {shelf.size} products")
    if not (np.isfinite(valuation) & (valuation >= 0)).all():
        raise ValueError("every valuation must be a finite number, zero or more")
    if go_on is not None and not all(0 <= share <= 1 for share in go_on):
        raise ValueError("every go-on share must be from 0 to 1")
    problem = _build_problem(shelf, valuation, go_on)
    tiers = _best_membership(problem).tiers()
    if slots.all_one:
        return tiers
    starts = problem.indices(tiers, shelf.size), (NO_PRODUCTS,) * shelf.tier_count
    found = [search_order(Ordering(problem, slots, start)) for start in starts]
    return tuple(problem.products[tier] for tier in max(found, key=lambda one: one.value).tiers)


def improve(
    tiers: Tiers,
    shelf: Shelf,
    valuation: Floats,
    go_on: Sequence[float] | None = None,
    slots: SlotWeights = EQUAL_SLOTS,
) -> Tiers:
    """A quick search that starts from any legal tiers."""
    problem = _build_problem(shelf, valuation, go_on)
    if not slots.all_one:
        ordering = improve_order(Ordering(problem, slots, problem.indices(tiers, shelf.size)))
        return tuple(problem.products[tier] for tier in ordering.tiers)
    layout = problem.restore(tiers, shelf.size)
    if _has_limits(problem):
        layout, settled = best_filling(layout)
        if settled and not any(layout.spare):
            return layout.tiers()
    return best_swaps(_best([layout, best_thresholds(problem)]), _QUICK_SWAPS).tiers()


def threshold_tiers(shelf: Shelf, valuation: Floats, go_on: Sequence[float] | None = None) -> Tiers:
    """The paper's answer alone: every tier a set of its most profitable candidates."""
    return best_thresholds(_build_problem(shelf, valuation, go_on)).tiers()


def _best_membership(problem: Problem) -> Layout:
    starts = [best_thresholds(problem)]
    if _has_limits(problem):
        starts.append(best_filling(problem.empty())[0])
    layout = best_swaps(_best(starts), _FULL_SWAPS)
    for _ in range(_FULL_ROUNDS):
        rearranged = rearrange(layout)
        if not layout.falls_short_of(rearranged.value):
            break
        worth_another_round = rearranged.value > layout.value * 1.0001
        layout = best_swaps(rearranged, _FULL_SWAPS)
        if not worth_another_round:
            break
    return layout


def _build_problem(shelf: Shelf, valuation: Floats, go_on: Sequence[float] | None) -> Problem:
    given = go_on_shares(go_on, shelf.tier_count)
    shares = [min(max(share, _LEAST_GO_ON), _MOST_GO_ON) for share in given]
    valuation = valuation[shelf.ranked]
    kept = undominated(valuation * shelf.ranked_profit, shelf.ranked_eligible, sum(shelf.room))
    kept = kept[valuation[kept] > _NEGLIGIBLE_VALUATION]
    return Problem(
        shelf.ranked[kept],
        shelf.ranked_profit[kept],
        valuation[kept],
        shelf.ranked_eligible.take(kept, axis=1),
        shelf.room,
        shares,
    )


def _has_limits(problem: Problem) -> bool:
    return min(problem.room) < len(problem.products)


def _best(layouts: list[Layout]) -> Layout:
    return max(layouts, key=lambda layout: layout.value)

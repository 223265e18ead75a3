"""A plan in tens of microseconds, for when each customer needs her own.

Where few customers buy, a product adds nearly the same whatever else is shown: its valuation times
(its profit less its tier's value). The best plan then puts the products that add most in the slots
that are seen most. How exactly that must be done depends on the offer's total valuation:

    very low   a sort, if every product may stand in any tier
    low        a matching of products to slots, at the tier values that the sort gives
    high       products take sales from one another, so the usual quick search follows
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, Mask
from consumer.model.choice import Tiers, decline_chances, in_display_order, tier_values
from consumer.model.optimiser.solve import improve
from consumer.model.shelf import Shelf
from consumer.model.slots import SlotWeights

_MOST_SLOTS = 64
_VERY_LOW, _LOW = 0.2, 0.5
_LEAST_GO_ON = 1e-6
# The drawn valuation's weight in a geometric mean with the posterior mean.
_TRUST_IN_DRAW = 0.3


def cautious(drawn: Floats, means: Floats) -> Floats:
    """The valuations by which chosen products are given their slots, if slots differ.

    They lie between the drawn ones and the posterior means. A product that was chosen only to be
    tried then gets a light slot. There it displaces the weakest product, not the strongest, so each
    unit of evidence costs less.
    """
    valuations: Floats = means * (drawn / means) ** _TRUST_IN_DRAW
    return valuations


class SlotMatcher:
    """Plans for one page: its capacities, slot weights and go-on shares.

    `careful` always matches, which takes three times as long as a sort.
    """

    def __init__(
        self,
        capacity: tuple[int | None, ...],
        slots: SlotWeights,
        go_on: Sequence[float],
        careful: bool = False,
    ) -> None:
        self._capacity, self._slots = capacity, slots
        self._sort_below = 0.0 if careful else _VERY_LOW
        self._go_on = [max(share, _LEAST_GO_ON) for share in go_on]
        sizes = [_MOST_SLOTS + 1 if limit is None else limit for limit in capacity]
        self._count = sum(sizes)
        if self._count <= _MOST_SLOTS:
            self._spans = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
            seen = decline_chances([0.0] * len(sizes), self._go_on)
            weights = slots.by_position(tuple(sizes))
            reach = weights @ seen
            # Slots are numbered from the one that is seen most. `_rank` has each position's number.
            order = np.argsort(-reach, kind="stable")
            self._reach, self._rank = reach[order], np.argsort(order)
            self._weights = weights[order]
            self._tie_break = (1 - 1e-6) ** np.arange(self._count)[:, None]

    def plan(
        self, profit: Floats, valuation: Floats, eligible: Mask, means: Floats | None = None
    ) -> Tiers:
        """Tiers in display order, as indices into the arguments.

        With `means`, the chosen products are arranged by their `cautious` valuations.
        """
        tiers: Tiers = (NO_PRODUCTS,) * len(self._capacity)
        if 0 < self._count <= _MOST_SLOTS and len(profit):
            alike = eligible.tobytes() == eligible[0].tobytes() * len(eligible)
            earning = profit * valuation * (eligible[0] if alike else eligible.any(axis=0))
            best = self._best(earning)
            reach = self._reach[: len(best)]
            weight = float(valuation.take(best) @ reach)
            means = None if self._slots.all_one else means
            if alike and weight < self._sort_below:
                value = float(earning.take(best) @ reach) / (1 + weight)
                shown = self._best(earning - value * valuation)
                if means is not None:
                    tempered = cautious(valuation.take(shown), means.take(shown))
                    shown = shown.take((tempered * (value - profit.take(shown))).argsort())
                full = len(shown) == self._count
            else:
                terms = np.array((earning.take(best), valuation.take(best)))
                sums = (terms @ self._weights[: len(best)]).tolist()
                shown = self._match(profit, valuation, eligible, means, sums[0], sums[1])
                full = bool(shown.min() >= 0)
            tiers = self._tiers(shown, full)
            if weight < _LOW and (full or self._leaves_no_gap(shown)):
                return tiers
        shelf = Shelf(profit, eligible, self._capacity)
        tiers = improve(tiers, shelf, valuation, self._go_on, self._slots)
        return in_display_order(tiers, profit, valuation, self._go_on, self._slots)

    def _best(self, scores: Floats) -> Ints:
        """The products with the highest positive scores, best first, and at most one per slot."""
        best = scores.argsort()[: -self._count - 1 : -1]
        return best if scores[best[-1]] > 0 else best[scores[best] > 0]

    def _match(
        self,
        profit: Floats,
        valuation: Floats,
        eligible: Mask,
        means: Floats | None,
        earnings: list[float],
        weights: list[float],
    ) -> Ints:
        """The product in each slot, or -1. Each tier's earnings and weight are a first guess."""
        values = np.array(tier_values(earnings, weights, self._go_on))
        margins = np.maximum(profit - values[:, None], 0.0) * eligible
        best = (margins * valuation).argsort()[:, -self._count :]
        among = np.array(sorted({*best.ravel().tolist()}))
        seen = self._weights * decline_chances(weights, self._go_on) * self._tie_break
        gains, drawn = seen @ margins.take(among, axis=1), valuation.take(among)
        slots, chosen = linear_sum_assignment(gains * drawn, maximize=True)
        useful = gains[slots, chosen] * drawn.take(chosen) > 0
        slots, chosen = slots[useful], chosen[useful]
        if means is not None:
            gains = gains[slots][:, chosen] * cautious(drawn[chosen], means[among[chosen]])
            rows, order = linear_sum_assignment(gains, maximize=True)
            chosen = chosen[order] if gains[rows, order].all() else chosen
        shown = np.full(self._count, -1)
        shown[slots] = among.take(chosen)
        return shown

    def _by_position(self, shown: Ints) -> Ints:
        return np.append(shown, np.full(self._count - len(shown), -1))[self._rank]

    def _tiers(self, shown: Ints, full: bool) -> Tiers:
        placed = shown.take(self._rank) if full else self._by_position(shown)
        tiers = [placed[span] for span in self._spans]
        return tuple(tiers if full else [tier[tier >= 0] for tier in tiers])

    def _leaves_no_gap(self, shown: Ints) -> bool:
        """A tier is shown as a list, so only its last slots can be empty."""
        empty = (self._by_position(shown) < 0).tolist()
        return all(empty[span] == sorted(empty[span]) for span in self._spans)

"""A plan in tens of microseconds, for when each customer needs her own.

Where few customers buy, a product adds nearly the same whatever else is shown. The best plan is
then a matching of products to slots by their marginal gains. Where many buy, products take sales
from one another, and the matching only starts the usual quick search.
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
# The matching is final if the offer's total valuation is below this.
_LIGHT_OFFER = 0.5
# Among slots of equal weight, this puts the best product in the earliest.
_TIE_BREAK = 1 - 1e-6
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
    """Plans for one page: its capacities, slot weights and go-on shares."""

    def __init__(
        self, capacity: tuple[int | None, ...], slots: SlotWeights, go_on: Sequence[float]
    ) -> None:
        self._capacity, self._slots = capacity, slots
        self._go_on = [max(share, _LEAST_GO_ON) for share in go_on]
        sizes = [_MOST_SLOTS + 1 if limit is None else limit for limit in capacity]
        self._count = sum(sizes)
        if self._count <= _MOST_SLOTS:
            self._spans = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
            # A row for each slot, with its weight in the column of its tier.
            weights = slots.by_position(tuple(sizes))
            self._ranked = weights * _TIE_BREAK ** np.arange(self._count)[:, None]
            reach = self._ranked @ decline_chances([0.0] * len(sizes), self._go_on)
            self._best_first = weights[np.argsort(-reach)]

    def plan(
        self, profit: Floats, valuation: Floats, eligible: Mask, means: Floats | None = None
    ) -> Tiers:
        """Tiers in display order, as indices into the arguments.

        With `means`, the chosen products are arranged by their `cautious` valuations.
        """
        tiers: Tiers = (NO_PRODUCTS,) * len(self._capacity)
        if 0 < self._count <= _MOST_SLOTS and len(profit):
            values, weights = self._first_guess(profit, valuation, eligible)
            gains = self._ranked * decline_chances(weights, self._go_on)
            unit_margins = (profit - np.array(values)[:, None]) * eligible
            shown, full = self._match(gains, unit_margins * valuation)
            if full and means is not None and not self._slots.all_one:
                margins = unit_margins.take(shown, axis=1)
                margins *= cautious(valuation.take(shown), means.take(shown))
                order, possible = self._match(gains, margins)
                shown = shown.take(order) if possible else shown
            tiers = tuple([shown[span] for span in self._spans])
            # A tier is shown without gaps, so a matching that leaves any needs the search too.
            gaps = not full and any((np.diff(np.sign(tier + 1)) > 0).any() for tier in tiers)
            if not full:
                tiers = tuple([tier[tier >= 0] for tier in tiers])
            # If few products suit a tier, the first guess is too high, and so are the values.
            if not gaps and sum(weights) < (_LIGHT_OFFER if full else _LIGHT_OFFER / 5):
                return tiers
        shelf = Shelf(profit, eligible, self._capacity)
        tiers = improve(tiers, shelf, valuation, self._go_on, self._slots)
        return in_display_order(tiers, profit, valuation, self._go_on, self._slots)

    def _first_guess(
        self, profit: Floats, valuation: Floats, eligible: Mask
    ) -> tuple[list[float], list[float]]:
        """Each tier's value and weight, if the best earners could take the best slots."""
        terms = np.array((profit * valuation, valuation))
        terms *= eligible.any(axis=0) & (profit > 0)
        best = terms[0].argsort()[: -self._count - 1 : -1]
        earnings, weights = (terms.take(best, axis=1) @ self._best_first[: len(best)]).tolist()
        return tier_values(earnings, weights, self._go_on), weights

    def _match(self, slot_gains: Floats, margins: Floats) -> tuple[Ints, bool]:
        """The product in each slot or -1, and whether all are filled.

        `margins` has a row for each tier, and `slot_gains` a column.
        """
        count, among = self._count, None
        if margins.shape[1] > 3 * count:
            among = np.array(list({*margins.argpartition(-count)[:, -count:].ravel().tolist()}))
            margins = margins.take(among, axis=1)
        gains = slot_gains @ np.maximum(margins, 0.0)
        slots, products = linear_sum_assignment(gains, maximize=True)
        matched = gains[slots, products]
        if among is not None:
            products = among.take(products)
        if len(slots) == count and all(matched.tolist()):
            return products, True
        shown = np.full(count, -1)
        shown[slots[matched > 0]] = products[matched > 0]
        return shown, False

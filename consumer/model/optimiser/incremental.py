"""Optimising repeatedly, when each problem is much like the previous one."""

from collections.abc import Sequence

from consumer.model.arrays import Floats, find
from consumer.model.choice import Tiers, in_display_order
from consumer.model.optimiser.shortlist import Shortlist
from consumer.model.optimiser.solve import improve, optimise
from consumer.model.slots import SlotWeights

_PLANS_PER_FULL_SEARCH = 64


class IncrementalOptimiser:
    """Plans for one segment. Most calls improve the last plan, and every 64th searches in full.

    While the valuations are uncertain, the quick search loses far less than the sampling noise.
    Once they are certain, it keeps the answer of the last full search.
    """

    def __init__(self) -> None:
        self._plans = 0
        self._key: object = None
        self._capacity: tuple[int | None, ...] = ()
        self._local: Tiers = ()
        self._products: Tiers = ()

    def plan(
        self, among: Shortlist, valuation: Floats, go_on: Sequence[float], slots: SlotWeights
    ) -> Tiers:
        """The tiers in display order, by catalogue position."""
        shelf = among.shelf
        if self._plans % _PLANS_PER_FULL_SEARCH == 0 or self._capacity != shelf.capacity:
            self._local = optimise(shelf, valuation, go_on, slots)
        else:
            start = self._local if self._key is among.key else _translate(self._products, among)
            self._local = improve(start, shelf, valuation, go_on, slots)
        self._products = tuple(among.products[tier] for tier in self._local)
        self._key, self._capacity = among.key, shelf.capacity
        self._plans += 1
        ordered = in_display_order(self._local, shelf.profit, valuation, go_on, slots)
        return tuple(among.products[tier] for tier in ordered)


def _translate(plan: Tiers, among: Shortlist) -> Tiers:
    """A plan by position in a new shortlist, without the products that are no longer allowed."""
    tiers = []
    for tier, eligible in zip(plan, among.shelf.eligible, strict=True):
        at, contends = find(among.products, tier)
        tiers.append(at[contends][eligible[at[contends]]])
    return tuple(tiers)

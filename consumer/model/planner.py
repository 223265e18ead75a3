"""The optimiser at the pace of a stream, where each plan is much like the one before."""

from collections.abc import Sequence

from consumer.model.arrays import Floats, find
from consumer.model.choice import Tiers
from consumer.model.contenders import Contenders
from consumer.model.optimiser import improve, optimise

_PLANS_PER_FULL_SEARCH = 64


class Planner:
    """One segment's plans. Most are the last one improved; a few come from the full search.

    While the valuations are in doubt, the little that a quick search misses is lost in the noise of
    the draw. Once they are not, the full search's answer stands from one plan to the next.
    """

    def __init__(self) -> None:
        self._plans = 0
        self._key: object = None
        self._capacity: tuple[int | None, ...] = ()
        self._seats: Tiers = ()
        self._products: Tiers = ()

    def plan(
        self, among: Contenders, valuation: Floats, go_on: Sequence[float]
    ) -> tuple[Tiers, Tiers]:
        """The tiers by catalogue position, and the same by position among the contenders."""
        shelf = among.shelf
        if self._plans % _PLANS_PER_FULL_SEARCH == 0 or self._capacity != shelf.capacity:
            self._seats = optimise(shelf, valuation, go_on)
        else:
            start = self._seats if self._key is among.key else _reseat(self._products, among)
            self._seats = improve(start, shelf, valuation, go_on)
        self._products = tuple(among.products[tier] for tier in self._seats)
        self._key, self._capacity = among.key, shelf.capacity
        self._plans += 1
        return self._products, self._seats


def _reseat(plan: Tiers, among: Contenders) -> Tiers:
    """The products of a plan that still contend and may still stand where they did."""
    tiers = []
    for tier, eligible in zip(plan, among.shelf.eligible, strict=True):
        at, contends = find(among.products, tier)
        tiers.append(at[contends][eligible[at[contends]]])
    return tuple(tiers)

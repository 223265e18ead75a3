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
        self._among: Contenders | None = None
        self._last: Tiers = ()
        self._plans = 0

    def plan(self, among: Contenders, valuation: Floats, go_on: Sequence[float]) -> Tiers:
        """The tiers, as positions among the contenders."""
        before, shelf = self._among, among.shelf
        due = self._plans % _PLANS_PER_FULL_SEARCH == 0
        if due or before is None or before.shelf.capacity != shelf.capacity:
            self._last = optimise(shelf, valuation, go_on)
        else:
            start = self._last if before is among else _carry_over(self._last, before, among)
            self._last = improve(start, shelf, valuation, go_on)
        self._among = among
        self._plans += 1
        return self._last


def _carry_over(plan: Tiers, before: Contenders, among: Contenders) -> Tiers:
    """The products of a plan that still contend and may still stand where they did."""
    tiers = []
    for tier, eligible in zip(plan, among.shelf.eligible, strict=True):
        at, contends = find(among.products, before.products[tier])
        tiers.append(at[contends][eligible[at[contends]]])
    return tuple(tiers)

"""A draw that customers are currently served from, and the plans made from it."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from consumer.model.arrays import Ints
from consumer.model.choice import Tiers
from consumer.model.context import Context
from consumer.model.draw import Draw
from consumer.planning.placement import PlacementModel
from consumer.planning.quota import Learners, ShowingQuota
from consumer.storage.records import Plan


class ActiveDraw:
    """Turns a draw into plans with product ids, and caches each plan.

    started            when it was drawn, in Unix seconds
    catalogue_version  the version of the catalogue that it offers
    served             how many offers have been made from it
    """

    def __init__(
        self, draw: Draw, placement: PlacementModel, segment: str, context: Context, now: float
    ) -> None:
        self.draw = draw
        self.placement = placement
        self.segment = segment
        self.context = context
        self.started = now
        self.catalogue_version = placement.catalogue_version
        self.served = 0
        self._plans: dict[tuple[Learners, frozenset[str]], Plan] = {}

    def plan(self, learners: Learners = (), exclude: Collection[str] = ()) -> Plan:
        """The drawn tiers, with `learners` added and with no product of `exclude`."""
        # A new plan is made only if an excluded product is shown, so most customers share one.
        barred: frozenset[str] = frozenset()
        while True:
            if (learners, barred) not in self._plans:
                self._plans[learners, barred] = self._vary(learners, barred)
            plan = self._plans[learners, barred]
            if not exclude or not (touching := _shown_of(plan, exclude)):
                return plan
            # If a replacement is excluded too, bar all of `exclude`, which ends the loop.
            barred = frozenset(exclude if barred else touching)

    def _vary(self, learners: Learners, barred: frozenset[str]) -> Plan:
        positions, tiers = self.placement.catalogue.positions, self.draw.tiers
        cost = 0.0
        if added := learners and self.draw.can_add(list(learners)):
            tiers = self.draw.with_learners(_ints(added))
            cost = self._drawn_profit - self.draw.expected_profit(tiers)
        if barred:
            excluded = _ints([positions[p] for p in barred if p in positions])
            tiers = self.draw.without(tiers, excluded)
        return self._describe(tiers, added, cost)

    @cached_property
    def _drawn_profit(self) -> float:
        return self.draw.expected_profit(self.draw.tiers)

    def _describe(self, tiers: Tiers, learners: Collection[int], learning_cost: float) -> Plan:
        placement, ids = self.placement, self.placement.catalogue.ids
        shown = np.concatenate(tiers)
        return placement.plan(
            segment=self.segment,
            context=self.context,
            tiers=tuple([tuple([ids[p] for p in tier.tolist()]) for tier in tiers]),
            learning=tuple([ids[p] for p in shown.tolist() if p in learners]) if learners else (),
            arm="policy",
            profits=tuple(placement.shelf.profit.take(shown).tolist()),
            expected_profit=self.draw.expected_profit(tiers),
            learning_cost=learning_cost,
        )


class SegmentDraw(ActiveDraw):
    """A segment's own draw, for customers with no context and no limit on their products.

    `quota` has the new products that all of the segment's plans may add, and `filter` is that of
    the draw's shelf.
    """

    def __init__(self, draw: Draw, placement: PlacementModel, segment: str, now: float) -> None:
        super().__init__(draw, placement, segment, (), now)
        self.quota = ShowingQuota(placement, draw)
        self.filter = placement.filter


def _shown_of(plan: Plan, product_ids: Collection[str]) -> set[str]:
    wanted = set(product_ids)
    return {product for tier in plan.tiers for product in wanted.intersection(tier)}


def _ints(positions: Collection[int]) -> Ints:
    return np.array(positions, dtype=np.intp)

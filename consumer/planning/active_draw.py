"""The draw that a segment is currently served from, and the plans made from it."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from consumer.model.arrays import Ints
from consumer.model.choice import Tiers
from consumer.model.draw import Draw
from consumer.planning.placement import PlacementModel
from consumer.planning.quota import Learners, ShowingQuota
from consumer.storage.records import Plan
from schemas.events import Arm


class ActiveDraw:
    """Turns a draw into plans with product ids, and caches each plan.

    started            when it was drawn, in Unix seconds
    catalogue_version  the version of the catalogue that it offers
    served             how many offers have been made from it
    quota              the new products that it may add to its plans
    """

    def __init__(self, draw: Draw, placement: PlacementModel, segment: str, now: float) -> None:
        self.placement = placement
        self.segment = segment
        self.started = now
        self.catalogue_version = placement.catalogue_version
        self.served = 0
        self.draw = draw
        self.quota = ShowingQuota(placement, draw)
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

    def holdout_plan(self, exclude: Collection[str] = ()) -> Plan:
        """The shop's own tiers, without excluded or unavailable products. Gaps are not refilled."""
        if exclude and _shown_of(self._holdout, exclude):
            return self._hold_out(exclude)
        return self._holdout

    @cached_property
    def _holdout(self) -> Plan:
        return self._hold_out(())

    def _hold_out(self, exclude: Collection[str]) -> Plan:
        settings, catalogue = self.placement.settings, self.placement.catalogue
        fixed = settings.holdout_tiers + ((),) * (settings.tiers - len(settings.holdout_tiers))
        kept = (_ints(catalogue.available(tuple(p for p in t if p not in exclude))) for t in fixed)
        return self._describe(tuple(t[t < self.draw.shelf.size] for t in kept), (), "holdout")

    def _vary(self, learners: Learners, barred: frozenset[str]) -> Plan:
        positions = self.placement.catalogue.positions
        tiers = self.draw.with_learners(_ints(learners))
        if barred:
            excluded = _ints([positions[p] for p in barred if p in positions])
            tiers = self.draw.without(tiers, excluded)
        return self._describe(tiers, learners, "policy")

    def _describe(self, tiers: Tiers, learners: Learners, arm: Arm) -> Plan:
        placement, ids = self.placement, self.placement.catalogue.ids
        shown, forced = np.concatenate(tiers), set(learners)
        return Plan(
            placement=placement.name,
            segment=self.segment,
            tiers=tuple(tuple([ids[p] for p in tier.tolist()]) for tier in tiers),
            learning=tuple([ids[p] for p in shown.tolist() if p in forced]),
            arm=arm,
            profits=tuple(placement.shelf.profit[shown].tolist()),
            expected_profit=self.draw.expected_profit(tiers),
            silence=placement.settings.silence,
            trial=placement.settings.holdout_share > 0,
            purchases=placement.settings.purchases,
            clicks_reported=placement.click_reporting.active,
        )


def _shown_of(plan: Plan, product_ids: Collection[str]) -> set[str]:
    wanted = set(product_ids)
    return {product for tier in plan.tiers for product in wanted.intersection(tier)}


def _ints(positions: Collection[int]) -> Ints:
    return np.array(positions, dtype=np.intp)

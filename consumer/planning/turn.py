"""One draw of the policy in one segment, and the plans that are made from it."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from consumer.model.arrays import Ints
from consumer.model.choice import Tiers
from consumer.planning.placement import Placement
from consumer.state.records import Plan
from schemas.events import Arm

Learners = tuple[int, ...]


class Turn:
    """It offers the catalogue as of version `stocked`, and makes each plan once."""

    def __init__(self, placement: Placement, segment: str, now: float) -> None:
        self.placement = placement
        self.segment = segment
        self.started = now
        self.stocked = placement.stocked
        self.served = 0
        self.draft = placement.bandit.draw(segment, now)
        self._plans: dict[tuple[Learners, frozenset[str]], Plan] = {}

    def plan(self, learners: Learners = (), exclude: Collection[str] = ()) -> Plan:
        """The drawn tiers, with `learners` added and with no product of `exclude`."""
        # Only exclusions that touch the plan make another, so most customers still share one.
        barred: frozenset[str] = frozenset()
        while True:
            if (learners, barred) not in self._plans:
                self._plans[learners, barred] = self._vary(learners, barred)
            plan = self._plans[learners, barred]
            if not exclude or not (touching := _shown_of(plan, exclude)):
                return plan
            # If the refill is excluded too, settle the matter in one more step.
            barred = frozenset(exclude if barred else touching)

    def holdout_plan(self, exclude: Collection[str] = ()) -> Plan:
        """The shop's own assignment, less what is excluded or off sale. Nothing fills the gaps."""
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
        return self._describe(tuple(t[t < self.draft.shelf.size] for t in kept), (), "holdout")

    def _vary(self, learners: Learners, barred: frozenset[str]) -> Plan:
        bandit, positions = self.placement.bandit, self.placement.catalogue.positions
        tiers = bandit.with_learners(self.draft, _ints(learners))
        if barred:
            excluded = _ints([positions[p] for p in barred if p in positions])
            tiers = bandit.without(self.draft, tiers, excluded)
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
            expected_profit=placement.bandit.expected_profit(self.draft, tiers),
            silence=placement.settings.silence,
            trial=placement.settings.holdout_share > 0,
        )


def _shown_of(plan: Plan, product_ids: Collection[str]) -> set[str]:
    wanted = set(product_ids)
    return {product for tier in plan.tiers for product in wanted.intersection(tier)}


def _ints(positions: Collection[int]) -> Ints:
    return np.array(positions, dtype=np.intp)

"""The plans of holdout customers: their own `baseline`, or else the setting `holdout_tiers`."""

import numpy as np
from msgspec.structs import replace

from consumer.planning.active_draw import SegmentDraw
from consumer.planning.placement import ProductTiers
from consumer.settings.fields import PlacementSettings
from consumer.storage.records import Plan, customer_of
from consumer.telemetry.notices import Notices
from schemas.events import Arrival


def in_holdout(arrival: Arrival, settings: PlacementSettings) -> bool:
    """A customer keeps her arm. When the share is lowered, the holdout only loses customers."""
    return customer_of(arrival) < settings.holdout_share * 2**32


class HoldoutPlans:
    """Makes the holdout plans of one segment, for one batch."""

    def __init__(self, usual: SegmentDraw, notices: Notices) -> None:
        self._usual = usual
        self._placement = usual.placement
        self._notices = notices
        self._plans: dict[object, Plan] = {}
        self._fixed: dict[tuple[str, ...], ProductTiers] = {}

    def plan(self, arrival: Arrival) -> Plan | None:
        """None if nothing says what the shop itself would show."""
        placement = self._placement
        if (tiers := arrival.baseline) is None and (tiers := self._fixed_tiers(arrival)) is None:
            self._notices.warn(
                "no-baseline",
                f"arrival {arrival.arrival_id!r} is in the holdout, but it has no baseline and "
                "holdout_tiers is not set, so it gets the policy's offer",
            )
            return None
        context = placement.bandit.vocabulary.read(arrival.context) if arrival.context else ()
        if (plan := self._plans.get((tiers, context))) is None:
            # The expected profit is that of a customer with no context, which is quicker to find.
            if (tiers, ()) not in self._plans:
                self._plans[tiers, ()] = self._describe(tiers)
            plan = self._plans[tiers, context] = replace(self._plans[tiers, ()], context=context)
        return plan

    def _fixed_tiers(self, arrival: Arrival) -> ProductTiers | None:
        if not (given := self._placement.settings.holdout_tiers):
            return None
        limited = arrival.where or arrival.candidates is not None
        if limited or (tiers := self._fixed.get(arrival.exclude)) is None:
            self._warn_of_unknown(given, "holdout_tiers", "are left out")
            tiers = self._placement.holdout_tiers(arrival)
            if not limited:
                self._fixed[arrival.exclude] = tiers
        return tiers

    def _describe(self, tiers: ProductTiers) -> Plan:
        self._warn_of_unknown(tiers, "a baseline", "are given no profit")
        positions, draw = self._placement.catalogue.positions, self._usual.draw
        size = draw.shelf.size
        known = tuple(
            np.array([positions[p] for p in tier if positions.get(p, size) < size], dtype=np.intp)
            for tier in tiers
        )
        return self._placement.plan(
            segment=self._usual.segment,
            tiers=tiers,
            learning=(),
            arm="holdout",
            profits=self._placement.profits(tiers),
            expected_profit=draw.expected_profit(known) if known else 0.0,
        )

    def _warn_of_unknown(self, tiers: ProductTiers, where: str, effect: str) -> None:
        catalogue = self._placement.catalogue
        if unknown := [p for tier in tiers for p in tier if not catalogue.lists(p)]:
            self._notices.warn(
                "unknown-holdout-product",
                f"placement {self._placement.name!r}: ids in {where} are not in the catalogue, and "
                f"{effect}: {', '.join(map(repr, unknown[:5]))}",
            )

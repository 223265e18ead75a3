"""Plans that are made without Redis, from the last model that was loaded."""

from consumer.model.context import values_of
from consumer.planning.holdout import in_holdout
from consumer.planning.model_cache import ModelCache
from consumer.storage.records import Plan
from schemas.events import Arrival


class FallbackPlanner:
    """Plans at the posterior means, with no exploration. Any thread may use it."""

    def __init__(self, cache: ModelCache) -> None:
        self._cache = cache

    def plan(self, arrival: Arrival, now: float) -> Plan:
        """A holdout customer still gets the shop's own tiers. `now` is in Unix seconds."""
        placement, catalogue = self._cache.for_reading(arrival.placement), self._cache.catalogue
        products, held_out = placement.filter, in_holdout(arrival, placement.settings)
        if held_out and arrival.baseline is not None:
            tiers = arrival.baseline
        elif held_out and placement.settings.holdout_tiers:
            tiers = placement.holdout_tiers(arrival)
        else:
            context = [v for entry in (arrival.context or {}).items() for v in values_of(*entry)]
            best = placement.bandit.best_guess(
                products.shelf, arrival.segment, tuple(context), products.allowed(arrival), now
            )
            tiers = tuple(tuple(catalogue.ids[p] for p in tier.tolist()) for tier in best)
        return placement.plan(
            segment=arrival.segment,
            tiers=tiers,
            learning=(),
            arm="fallback",
            profits=placement.profits(tiers),
            expected_profit=0.0,
        )

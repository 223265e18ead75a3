"""The products that the page lists: a segment's tiers, and valuations with their intervals."""

from collections.abc import Mapping
from itertools import islice
from math import isfinite

from msgspec import Struct

from consumer.model.estimation.intervals import valuation_interval
from consumer.storage.records import Plan
from consumer.storage.tables import Estimate

MOST_PER_TIER = 16


class Slot(Struct, frozen=True):
    product_id: str
    profit: float
    learning: bool


class Tier(Struct, frozen=True):
    """`slots` lists at most MOST_PER_TIER of its `size` products."""

    size: int
    slots: list[Slot]


class Valuation(Struct, frozen=True):
    """The counts are exact, and the 95% interval rests on their weight now."""

    product_id: str
    purchases: int
    epochs: int
    valuation: float
    low: float
    high: float | None


def tiers_of(plan: Plan) -> list[Tier]:
    """In a tier too long to list, products being learned get at least half of the room."""
    learning, tiers, start = set(plan.learning), [], 0
    for ids in plan.tiers:
        learners = [i for i, product in enumerate(ids) if product in learning] if learning else []
        room = MOST_PER_TIER - min(len(learners), MOST_PER_TIER // 2)
        earners = islice((i for i, product in enumerate(ids) if product not in learning), room)
        listed = sorted([*earners, *learners][:MOST_PER_TIER])
        slots = [Slot(ids[i], plan.profits[start + i], ids[i] in learning) for i in listed]
        tiers.append(Tier(len(ids), slots))
        start += len(ids)
    return tiers


def valuations_of(
    estimates: Mapping[str, Estimate], half_life: float | None, now: float
) -> list[Valuation]:
    """Those that have had an epoch, highest first."""
    known = [(p, e, e.valuation) for p, e in estimates.items() if e.valuation is not None]
    known.sort(key=lambda row: (-row[2], row[0]))
    weighed = [estimate.weighed_at(now, half_life) for _, estimate, _ in known]
    lows, highs = valuation_interval([row[0] for row in weighed], [row[1] for row in weighed])
    return [
        Valuation(product, e.purchases, e.epochs, value, low, high if isfinite(high) else None)
        for (product, e, value), low, high in zip(known, lows.tolist(), highs.tolist(), strict=True)
    ]

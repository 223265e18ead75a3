"""Reading the estimates for `status`, `products list` and `export`."""

import argparse
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from math import isfinite
from operator import itemgetter
from typing import NamedTuple

from consumer.errors import InputError, TierflowError
from consumer.model.estimation.intervals import valuation_interval
from consumer.settings.fields import Settings
from consumer.storage.meta import read_meta
from consumer.storage.store import RedisStore
from consumer.storage.tables import CATALOGUE, ESTIMATES, Estimate, SegmentKey
from consumer.suggest import unknown
from consumer.transfer.beliefs import FittedModels
from schemas.events import Product


class EstimateRow(NamedTuple):
    """One product in one segment. Before its first epoch it has no valuation and no `high`.

    `estimate` is what the model believes. All else comes from this product's counts alone.
    """

    placement: str
    segment: str
    product_id: str
    purchases: int
    epochs: int
    valuation: float | None
    low: float
    high: float | None
    clicks: int
    estimate: float


class Filter(NamedTuple):
    placement: str | None
    segment: str | None

    @staticmethod
    def add_flags(parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--placement", metavar="NAME", help="only this placement")
        parser.add_argument("--segment", metavar="NAME", help="only this segment")

    def admits(self, segment_key: SegmentKey) -> bool:
        return self.placement in (None, segment_key[0]) and self.segment in (None, segment_key[1])

    def check(self, segment_keys: set[SegmentKey]) -> None:
        """Raise InputError, with the nearest name, if none of `segment_keys` is admitted."""
        placements = sorted({placement for placement, _ in segment_keys})
        if self.placement is not None and self.placement not in placements:
            raise InputError(unknown("placement", self.placement, placements))
        segments = sorted({s for p, s in segment_keys if self.placement in (None, p)})
        if self.segment is not None and self.segment not in segments:
            raise InputError(unknown("segment", self.segment, segments))


def require_state(store: RedisStore, settings: Settings) -> None:
    if read_meta(store) is None:
        raise TierflowError(
            f"nothing is stored under the prefix {settings.prefix!r} at {store.address}"
        )


def read_estimates(
    store: RedisStore, settings: Settings, only: Filter, *, pooled: bool = False
) -> tuple[list[EstimateRow], FittedModels]:
    """The rows that have evidence, in the order of their keys, and the models fitted to them.

    `pooled` adds up the segments of each placement, under the segment "".
    """
    now = time.time()
    sums: defaultdict[tuple[str, str, str], _Counts] = defaultdict(_Counts)
    for (placement, segment, product_id), estimate in dict(ESTIMATES.scan(store)).items():
        evidence = estimate.purchases or estimate.epochs or estimate.clicks
        if evidence and only.admits((placement, segment)):
            counts = sums[placement, "" if pooled else segment, product_id]
            counts.add(estimate, settings.placement(placement).half_life, now)
    rows = sorted(sums.items())
    lows, highs = valuation_interval(
        [counts.weighed_purchases for _, counts in rows],
        [counts.weighed_epochs for _, counts in rows],
    )
    models, believed = FittedModels(store, settings), []
    for (placement, segment), keys in groupby((key for key, _ in rows), itemgetter(0, 1)):
        believed += models.estimates(placement, segment or only.segment, [key[2] for key in keys])
    highest = [high if isfinite(high) else None for high in highs.tolist()]
    return [
        EstimateRow(*key, c.purchases, c.epochs, c.valuation, low, high, c.clicks, mean)
        for (key, c), low, high, mean in zip(rows, lows.tolist(), highest, believed, strict=True)
    ], models


def read_products(store: RedisStore) -> dict[str, Product]:
    return {product_id: listing.product for product_id, listing in CATALOGUE.scan(store)}


def offered_in(
    placement: str, products: Mapping[str, Product], settings: Settings
) -> dict[str, Product]:
    """The products that the catalogue and the settings let appear in a placement."""
    candidates = settings.placement(placement).candidates
    return {
        product_id: product
        for product_id in (products if candidates is None else candidates)
        if (product := products.get(product_id))
        and product.available
        and product.tiers != ()
        and (product.placements is None or placement in product.placements)
    }


@dataclass(slots=True)
class _Counts:
    """Exact counts, and the same as they weigh now."""

    purchases: int = 0
    epochs: int = 0
    clicks: int = 0
    weighed_purchases: float = 0.0
    weighed_epochs: float = 0.0

    def add(self, estimate: Estimate, half_life: float | None, now: float) -> None:
        purchases, epochs = estimate.weighed_at(now, half_life)
        self.purchases += estimate.purchases
        self.epochs += estimate.epochs
        self.clicks += estimate.clicks
        self.weighed_purchases += purchases
        self.weighed_epochs += epochs if estimate.valuation is not None else 0.0

    @property
    def valuation(self) -> float | None:
        return self.weighed_purchases / self.weighed_epochs if self.weighed_epochs else None

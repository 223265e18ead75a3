"""Reading the estimates for `status` and `export`."""

import argparse
import math
import time
from typing import NamedTuple

import numpy as np

from consumer.errors import InputError
from consumer.model.fading import fade
from consumer.model.intervals import valuation_interval
from consumer.settings.fields import Settings
from consumer.state.store import Store
from consumer.state.tables import CATALOGUE, ESTIMATES, Context, Estimate
from consumer.suggest import unknown
from schemas.events import Product


class Learned(NamedTuple):
    """One product in one segment. Before its first epoch it has no valuation and no `high`."""

    placement: str
    segment: str
    product_id: str
    purchases: int
    epochs: int
    valuation: float | None
    low: float
    high: float | None


class Filter(NamedTuple):
    placement: str | None
    segment: str | None

    @staticmethod
    def add_flags(parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--placement", metavar="NAME", help="only this placement")
        parser.add_argument("--segment", metavar="NAME", help="only this segment")

    def admits(self, context: Context) -> bool:
        return self.placement in (None, context[0]) and self.segment in (None, context[1])

    def check(self, contexts: set[Context]) -> None:
        """Raise InputError, with the nearest name, if none of `contexts` is admitted."""
        placements = sorted({placement for placement, _ in contexts})
        if self.placement is not None and self.placement not in placements:
            raise InputError(unknown("placement", self.placement, placements))
        segments = sorted({s for p, s in contexts if self.placement in (None, p)})
        if self.segment is not None and self.segment not in segments:
            raise InputError(unknown("segment", self.segment, segments))


def read_learned(store: Store, settings: Settings, only: Filter) -> list[Learned]:
    """The rows that have evidence, in the order of their keys."""
    estimates = dict(ESTIMATES.scan(store))
    keys = sorted(
        key
        for key, estimate in estimates.items()
        if only.admits(key[:2]) and (estimate.purchases or estimate.epochs)
    )
    now = time.time()
    weighed = np.array(
        [_weighed(estimates[key], settings.placement(key[0]).half_life, now) for key in keys]
    ).reshape(-1, 2)
    lows, highs = valuation_interval(weighed[:, 0], weighed[:, 1])
    return [
        Learned(
            *key,
            estimates[key].purchases,
            estimates[key].epochs,
            _valuation(estimates[key]),
            low,
            high if math.isfinite(high) else None,
        )
        for key, low, high in zip(keys, lows.tolist(), highs.tolist(), strict=True)
    ]


def read_products(store: Store) -> dict[str, Product]:
    return {product_id: listing.product for product_id, listing in CATALOGUE.scan(store)}


def is_offered(product: Product, placement: str, settings: Settings) -> bool:
    """Whether the catalogue and the settings let a product appear in a placement."""
    candidates = settings.placement(placement).candidates
    return (
        product.available
        and product.tiers != ()
        and (product.placements is None or placement in product.placements)
        and (candidates is None or product.product_id in candidates)
    )


def _weighed(estimate: Estimate, half_life: float | None, now: float) -> tuple[float, float]:
    """The counts as they weigh now. Stored ones have faded only up to their last change."""
    purchases, epochs = estimate.weighed
    weight = fade(max(now - estimate.as_of, 0.0), half_life) if half_life else 1.0
    return purchases * weight, epochs * weight


def _valuation(estimate: Estimate) -> float | None:
    """Worked out afresh, as the stored one has only 14 digits."""
    purchases, epochs = estimate.weighed
    return None if estimate.valuation is None or not epochs else purchases / epochs

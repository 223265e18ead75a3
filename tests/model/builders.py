"""Small literal shelves and bandits."""

import numpy as np

from consumer.model.bandit import Bandit
from consumer.model.config import BanditConfig
from consumer.model.estimation.counts import ProductCounts
from consumer.model.shelf import Shelf
from consumer.model.slots import UNKNOWN_SLOT


def shelf_of(profit, capacity=(None, None), only=None):
    """`only` maps a product to the tiers, from 0, in which it may stand. The rest may use any."""
    eligible = np.ones((len(capacity), len(profit)), dtype=bool)
    for product, tiers in (only or {}).items():
        eligible[:, product] = np.isin(np.arange(len(capacity)), tiers)
    return Shelf(np.array(profit, dtype=float), eligible, capacity)


def bandit_of(shelf, valuation=(), new=(), **config):
    """A bandit that knows the first few products' valuations almost exactly."""
    bandit = Bandit(BanditConfig(**config), np.random.default_rng(0))
    bandit.set_shelf(shelf, np.isin(np.arange(shelf.size), new))
    tell(bandit, {product: (v * 1e9, 1e9) for product, v in enumerate(valuation)})
    return bandit


def tell(bandit, counts, segment="default", at=0.0):
    """Set products' purchases and epochs."""
    rows = {p: ProductCounts(*n, {UNKNOWN_SLOT: (*n, 0, 0)}, at) for p, n in counts.items()}
    bandit.observe(segment, rows)
    bandit.update(at)


def ints(*products):
    return np.array(products, dtype=np.intp)


def listed(tiers):
    return [tier.tolist() for tier in tiers]


def assert_legal(tiers, shelf):
    shown = np.concatenate(tiers).tolist()
    assert len(shown) == len(set(shown))
    for tier, eligible, room in zip(tiers, shelf.eligible, shelf.room, strict=True):
        assert len(tier) <= room
        assert eligible[tier].all()

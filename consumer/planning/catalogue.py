"""The catalogue in memory, with each product at a fixed position."""

import threading
from array import array
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from consumer.model.arrays import Mask
from consumer.model.estimation.features import pack_features
from consumer.model.shelf import Shelf
from consumer.settings.fields import PlacementSettings
from schemas import limits
from schemas.events import Product

_ANY_TIER = 2**limits.TIERS - 1


class Catalogue:
    """Every product, in compact columns. `version` rises with each change.

    Positions differ between processes, so everything that is stored or published uses product ids.
    The thread that changes it holds `lock`, and so must any other thread that asks for a shelf.
    """

    def __init__(self) -> None:
        self.ids: list[str] = []
        self.positions: dict[str, int] = {}
        self.names: dict[int, str] = {}
        self.version = 0
        self.lock = threading.Lock()
        self._profit = array("d")
        self._tier_bits = array("l")
        self._launched = array("q")
        self._available = bytearray()
        self._new = bytearray()
        self._listed = bytearray()
        self._features: list[bytes] = []
        self._frozen_features: tuple[bytes, ...] | None = None
        self._only_in: dict[int, tuple[str, ...]] = {}
        self._listed_for: defaultdict[str, set[int]] = defaultdict(set)

    def position(self, product_id: str) -> int:
        """A product's position. An unknown id is added as an unavailable product."""
        position = self.positions.get(product_id)
        if position is None:
            position = self.positions[product_id] = len(self.ids)
            self.ids.append(product_id)
            for column in (self._profit, self._tier_bits, self._available, self._new, self._listed):
                column.append(0)
            self._launched.append(0)
            self._features.append(b"")
            self._frozen_features = None
            self.version += 1
        return position

    def put(self, product: Product, launched: int = 0) -> None:
        """Add a product, or replace what is known of it. `launched` is in Unix ms."""
        position = self.position(product.product_id)
        self._launched[position] = launched
        if product.name:
            self.names[position] = product.name
        elif product.available:
            self.names.pop(position, None)
        tiers = product.tiers
        self._tier_bits[position] = _ANY_TIER if tiers is None else sum({1 << t - 1 for t in tiers})
        self._profit[position] = product.profit
        self._available[position] = product.available
        self._new[position] = product.new
        self._listed[position] = True
        # A tombstone has no features. Those it had still explain its counts.
        if product.features or product.available:
            self._features[position] = pack_features(product.features)
            self._frozen_features = None
        for placement in self._only_in.pop(position, ()):
            self._listed_for[placement].discard(position)
        if product.placements is not None:
            self._only_in[position] = product.placements
            for placement in product.placements:
                self._listed_for[placement].add(position)
        self.version += 1

    @property
    def features(self) -> tuple[bytes, ...]:
        """Each product's packed features. Later changes do not affect the result."""
        if self._frozen_features is None:
            self._frozen_features = tuple(self._features)
        return self._frozen_features

    def lists(self, product_id: str) -> bool:
        """Whether a product event has named this id. Counts alone also give an id a position."""
        return product_id in self.positions and bool(self._listed[self.positions[product_id]])

    def available(self, product_ids: tuple[str, ...]) -> list[int]:
        """The positions of those that are on sale."""
        known = (self.positions.get(product_id) for product_id in product_ids)
        return [p for p in known if p is not None and self._available[p]]

    def launched_since(self, time: int) -> Mask:
        """The new products that first went on sale at or after a time in Unix ms."""
        return (np.array(self._launched) >= time) & np.array(self._new, dtype=np.bool_)

    def placed_nowhere(self, placements: Collection[str]) -> list[int]:
        """The products on sale whose `placements` name none of these."""
        limited = self._only_in.items()
        return [
            p for p, own in limited if self._available[p] and not any(n in placements for n in own)
        ]

    def on_sale(self, placement: str, settings: PlacementSettings) -> Mask:
        """The available products that are meant for a placement, in whatever tiers."""
        allowed = np.ones(len(self.ids), dtype=np.bool_)
        allowed[list(self._only_in)] = False
        allowed[list(self._listed_for.get(placement, ()))] = True
        allowed &= np.array(self._available, dtype=np.bool_)
        if settings.candidates is not None:
            allowed &= np.isin(np.arange(len(allowed)), self.available(settings.candidates))
        return allowed

    def shelf(self, placement: str, settings: PlacementSettings) -> tuple[Shelf, Mask]:
        """What a placement may offer, and which products are new."""
        allowed = self.on_sale(placement, settings)
        bits = np.array(self._tier_bits, dtype=np.int32)
        eligible = np.array([allowed & (bits >> t & 1 == 1) for t in range(settings.tiers)])
        shelf = Shelf(np.array(self._profit), eligible, settings.capacities)
        return shelf, np.array(self._new, dtype=np.bool_)

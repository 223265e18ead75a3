"""The products that one request allows, by its `candidates`, `where` and `exclude`."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from consumer.model.arrays import Ints, Mask
from consumer.model.estimation.features import FeatureIndex
from consumer.model.shelf import Shelf
from schemas.events import Arrival, FeatureValue

_CACHED_CONDITIONS = 64


class ProductFilter:
    """Filters one version of a shelf. Any thread may use it."""

    def __init__(
        self, shelf: Shelf, positions: Mapping[str, int], features: Sequence[bytes]
    ) -> None:
        self.shelf = shelf
        self._positions = positions
        self._features = features
        self._having = lru_cache(_CACHED_CONDITIONS, typed=True)(self._find)

    def allowed(self, arrival: Arrival) -> Ints:
        """Distinct catalogue positions. They may include products that no tier allows."""
        if arrival.candidates is None:
            products = self.shelf.ranked
        else:
            products = self.known(arrival.candidates)
        for name, wanted in (arrival.where or {}).items():
            products = products[self._having(name, wanted)[products]]
        if arrival.exclude:
            products = products[~np.isin(products, self.known(arrival.exclude))]
        return products

    def known(self, product_ids: Collection[str]) -> Ints:
        """The positions of those ids that are on this shelf, once each."""
        found = set(map(self._positions.get, product_ids))
        found.discard(None)
        products = np.fromiter(found, np.intp, len(found))
        if len(self._positions) > self.shelf.size:
            return products[products < self.shelf.size]
        return products

    def _find(self, name: str, wanted: FeatureValue) -> Mask:
        return self._index.having(name, wanted)

    @cached_property
    def _index(self) -> FeatureIndex:
        return FeatureIndex(self._features)

"""One segment's counts, held only for the products that it has seen."""

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, find
from consumer.model.fading import fade


class Evidence:
    """`products` ascends, and is replaced rather than changed when a product is added."""

    def __init__(self) -> None:
        self.products = NO_PRODUCTS
        self._counts: Floats = np.zeros((5, 0))

    def replace(self, products: Ints, counts: Floats) -> Floats:
        """Store rows as `Bandit.observe` takes them; return the rise in purchases and epochs."""
        at, known = find(self.products, products)
        if not known.all():
            added = np.sort(products[~known])
            before = self.products.searchsorted(added)
            self.products = np.insert(self.products, before, added)
            self._counts = np.insert(self._counts, before, 0.0, axis=1)
            at = self.products.searchsorted(products)
        rise: Floats = counts.T[:2] - self._counts[:2, at]
        self._counts[:, at] = counts.T
        return rise

    def faded(self, now: float, half_life: float | None) -> Floats:
        """Purchases (row 0) and epochs (row 1) as they weigh at `now`."""
        if half_life is None:
            return self._counts[:2].copy()
        return self._counts[2:4] * fade(np.maximum(now - self._counts[4], 0.0), half_life)

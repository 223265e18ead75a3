"""One segment's counts, held only for the products that it has seen."""

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, find
from consumer.model.fading import fade

Columns = Ints | slice
ALL = slice(None)


class Evidence:
    """Counts are a row of purchases over a row of epochs, with a column per product.

    `products` ascends, and is replaced rather than changed when a product is added. `lent` is
    the factor with which each count now stands in its pool's totals.
    """

    def __init__(self, half_life: float | None) -> None:
        self._half_life = half_life
        self.products = NO_PRODUCTS
        self.lent: Floats = np.zeros((2, 0))
        self._counts: Floats = np.zeros((5, 0))

    def locate(self, products: Ints) -> Ints:
        """The columns of distinct products, with blank ones added as needed."""
        at, known = find(self.products, products)
        if known.all():
            return at
        added = np.sort(products[~known])
        before = self.products.searchsorted(added)
        self.products = np.insert(self.products, before, added)
        self.lent = np.insert(self.lent, before, 0.0, axis=1)
        self._counts = np.insert(self._counts, before, 0.0, axis=1)
        return self.products.searchsorted(products)

    def replace(self, at: Ints, counts: Floats) -> Floats:
        """Store rows as `Bandit.observe` takes them, and return the rise in the raw counts."""
        rise: Floats = counts.T[:2] - self._counts[:2, at]
        self._counts[:, at] = counts.T
        return rise

    def faded(self, now: float, at: Columns = ALL) -> Floats:
        """The counts as they weigh at `now`. The result may be a view."""
        if self._half_life is None:
            return self._counts[:2, at]
        return self._counts[2:4, at] * fade(now - self._counts[4, at], self._half_life)

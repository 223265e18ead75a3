"""Numbers per product, held only for the products that have any."""

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, find


class SparseColumns:
    """`values` has a column for each of the ascending `products`. All other columns are zero."""

    def __init__(self, rows: int) -> None:
        self.products = NO_PRODUCTS
        self.values: Floats = np.zeros((rows, 0))

    def get(self, products: Ints) -> Floats:
        """A copy of these products' columns."""
        if not len(self.products):
            return np.zeros((len(self.values), len(products)))
        at, known = find(self.products, products)
        columns = self.values.take(at, axis=1, mode="clip")
        columns *= known
        return columns

    def put(self, products: Ints, columns: Floats) -> None:
        """Replace the columns of distinct products."""
        at, known = find(self.products, products)
        if not known.all():
            added = np.sort(products[~known])
            before = self.products.searchsorted(added)
            self.products = np.insert(self.products, before, added)
            self.values = np.insert(self.values, before, 0.0, axis=1)
            at = self.products.searchsorted(products)
        self.values[:, at] = columns

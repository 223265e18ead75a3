"""What one segment believes about every valuation."""

from dataclasses import dataclass

import numpy as np

from consumer.model.arrays import Floats, Ints, find


@dataclass(frozen=True, eq=False)
class Belief:
    """Purchases (row 0) and epochs (row 1) per product, borrowed and imaginary ones included.

    `shared` covers the catalogue and is one array for all segments, each of which expects
    `appetite` times its valuations. `own` overrides it for the ascending `products` that this
    segment has seen, so a segment costs only what it has seen.
    """

    shared: Floats
    appetite: float
    products: Ints
    own: Floats

    def counts(self) -> Floats:
        if len(self.products) == self.shared.shape[1]:
            return self.own
        counts: Floats = self.shared * np.array([[1.0], [1.0 / self.appetite]])
        counts[0, self.products], counts[1, self.products] = self.own
        return counts

    def mean(self, products: Ints) -> Floats:
        """The posterior mean valuations of a few products."""
        purchases, epochs = self.shared.take(products, axis=1)
        mean: Floats = self.appetite * purchases / epochs
        if not len(self.products):
            return mean
        at, known = find(self.products, products)
        purchases, epochs = self.own.take(at, axis=1, mode="clip")
        return np.where(known, purchases / epochs, mean)

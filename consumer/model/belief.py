"""What one segment believes about every valuation."""

from dataclasses import dataclass

import numpy as np

from consumer.model.arrays import Floats, Ints, find


@dataclass(frozen=True, eq=False)
class Belief:
    """Purchases (row 0) and epochs (row 1) per product, imaginary ones included.

    `shared` covers the catalogue and is the same array for all segments. `own` overrides it for
    the ascending `products` that this segment has seen, so a segment costs what it has seen.
    """

    shared: Floats
    products: Ints
    own: Floats

    def counts(self) -> Floats:
        if len(self.products) == self.shared.shape[1]:
            return self.own
        counts = self.shared.copy()
        counts[0, self.products], counts[1, self.products] = self.own
        return counts

    def mean(self, products: Ints) -> Floats:
        """The posterior mean valuations of a few products."""
        counts = self.shared.take(products, axis=1)
        if len(self.products):
            at, known = find(self.products, products)
            counts = np.where(known, self.own.take(at, axis=1, mode="clip"), counts)
        mean: Floats = counts[0] / counts[1]
        return mean

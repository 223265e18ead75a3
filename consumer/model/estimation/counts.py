"""The counts of a pool's segments, and the total that they share to one another."""

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints
from consumer.model.estimation.fading import fade
from consumer.model.estimation.sparse import SparseColumns

_STEPS_PER_HALF_LIFE = 32

# The rows of a segment's table. `_SHARED` is the factor with which its counts stand in the total.
_RAW, _SHARED, _FADED, _AS_OF = slice(0, 2), slice(2, 4), slice(4, 6), 6


class SegmentCounts:
    """Counts are a row of purchases over a row of epochs, with a column per product asked for.

    They are faded to a clock that follows the time in small steps, so that the total can be kept
    current at the cost of what changes.
    """

    def __init__(self, half_life: float | None) -> None:
        self._half_life = half_life
        self._clock = 0.0
        self._total = SparseColumns(2)
        self._tables: dict[str, SparseColumns] = {}

    def advance(self, now: float) -> None:
        if self._half_life and now - self._clock > self._half_life / _STEPS_PER_HALF_LIFE:
            self._total.values *= fade(now - self._clock, self._half_life)
            self._clock = now

    def seen(self, segment: str | None = None) -> Ints:
        """The products of which one segment, or any, has counts."""
        table = self._total if segment is None else self._tables.get(segment)
        return NO_PRODUCTS if table is None else table.products

    def total(self, products: Ints) -> Floats:
        return self._total.get(products)

    def split(self, segment: str, products: Ints) -> tuple[Floats, Floats]:
        """A segment's own counts, and what all the other segments have lent."""
        return self._split(self._table(segment).get(products), products)

    def replace(self, segment: str, products: Ints, counts: Floats) -> Floats:
        """Store rows as `Bandit.observe` takes them, and return the rise in the raw counts.

        The segment's loan of these products is withdrawn until it `share`s them again.
        """
        self.advance(float(counts[:, 4].max()))
        table = self._tables[segment] = self._table(segment)
        columns = table.get(products)
        self._total.put(products, self._split(columns, products)[1])
        rise: Floats = counts.T[:2] - columns[_RAW]
        columns[_RAW], columns[_SHARED] = counts.T[:2], 0.0
        if self._half_life:
            columns[_FADED], columns[_AS_OF] = counts.T[2:4], counts.T[4]
        table.put(products, columns)
        return rise

    def share(self, segment: str, products: Ints, factors: Floats) -> None:
        """Set a segment's loan of products that it has seen to `factors` times its counts."""
        table = self._tables[segment]
        columns = table.get(products)
        own, others = self._split(columns, products)
        columns[_SHARED] = factors
        table.put(products, columns)
        self._total.put(products, others + factors * own)

    def _table(self, segment: str) -> SparseColumns:
        return self._tables.get(segment) or SparseColumns(
            _AS_OF + 1 if self._half_life else _SHARED.stop
        )

    def _split(self, columns: Floats, products: Ints) -> tuple[Floats, Floats]:
        own = columns[_RAW]
        if self._half_life:
            own = columns[_FADED] * fade(self._clock - columns[_AS_OF], self._half_life)
        return own, np.maximum(self._total.get(products) - columns[_SHARED] * own, 0.0)

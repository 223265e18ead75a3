"""The evidence that segments lend to one another."""

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.evidence import ALL, Columns, Evidence
from consumer.model.fading import fade

_STEPS_PER_HALF_LIFE = 32


class Commons:
    """The sum of every segment's loan, per product, kept current at the cost of what changes.

    Everything in it is faded to `clock`, which follows the time in small steps.
    """

    def __init__(self, half_life: float | None) -> None:
        self._half_life = half_life
        self.clock = 0.0
        self._totals: Floats = np.zeros((2, 0))

    @property
    def size(self) -> int:
        return len(self._totals[0])

    def grow(self, size: int) -> None:
        self._totals = np.pad(self._totals, ((0, 0), (0, size - self.size)))

    def advance(self, now: float) -> None:
        if self._half_life and now - self.clock > self._half_life / _STEPS_PER_HALF_LIFE:
            self._totals *= fade(now - self.clock, self._half_life)
            self.clock = now

    def totals(self) -> Floats:
        return np.maximum(self._totals, 0.0)

    def others(self, evidence: Evidence, at: Columns = ALL) -> Floats:
        """What all other segments have lent about these products of one segment."""
        loan = evidence.lent[:, at] * evidence.faded(self.clock, at)
        return np.maximum(self._totals.take(evidence.products[at], axis=1) - loan, 0.0)

    def lend(self, evidence: Evidence, at: Columns, others: Floats, factors: Floats) -> None:
        """Set a segment's loan to `factors` times its counts, on top of what the others lent."""
        evidence.lent[:, at] = factors
        products = evidence.products[at]
        loan = factors * evidence.faded(self.clock, at)
        self._totals[0, products], self._totals[1, products] = others + loan

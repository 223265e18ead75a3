"""What is believed about a placement's valuations at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from consumer.model.arrays import NO_PRODUCTS, Floats, Ints, find
from consumer.model.estimation.prior import Regression
from consumer.model.estimation.segments import SAME_TASTES, SegmentFit
from consumer.model.slots import SlotWeights


class SegmentPairs(NamedTuple):
    """The ascending `products` that a segment has counts of, those counts, and the others'."""

    products: Ints
    own: Floats
    others: Floats


def _typical_prior() -> Floats:
    return Regression().pseudo_counts(np.zeros(1), np.zeros(1))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Beliefs as a row of purchases and a row of exposure, whose ratio is the mean valuation.

    Exposure is epochs in an average slot. The object never changes, so any thread may read it.

    prior     each product's pseudo-counts. One more column, for a product without features, stands
              for any product that was launched after this was computed.
    total     each product's counts over all segments, with a last column of zeros
    borrows   whether a segment uses the counts of the others
    segments  the counts of each segment; none if all segments are treated as one
    """

    slots: SlotWeights = field(default_factory=SlotWeights)
    prior: Floats = field(default_factory=_typical_prior)
    total: Floats = field(default_factory=lambda: np.zeros((2, 1)))
    borrows: bool = True
    fit: SegmentFit = SAME_TASTES
    segments: Mapping[str, SegmentPairs] = field(default_factory=dict)

    def estimates(self, products: Ints) -> Floats:
        """The expected valuations in an average slot, for an average customer."""
        purchases, exposure = _columns(self.prior, products) + _columns(self.total, products)
        estimates: Floats = purchases / exposure
        return estimates

    def counts(self, segment: str, products: Ints, *, with_prior: bool = True) -> Floats:
        """A segment's posterior: its own counts, the other segments', and the prior's."""
        prior, total = _columns(self.prior, products), _columns(self.total, products)
        if not self.segments:
            return total + prior if with_prior else total
        own, others = np.zeros_like(total), total * self.borrows
        if pairs := self.segments.get(segment):
            at, known = find(pairs.products, products)
            own = pairs.own.take(at, axis=1, mode="clip") * known
            if self.borrows:
                others = np.where(known, pairs.others.take(at, axis=1, mode="clip"), others)
        scale = self.fit.scales.get(segment, 1.0)
        borrowed = self.fit.transfer(others + prior, scale)
        return own + (borrowed if with_prior else borrowed * others / (others + prior))

    def mean(self, segment: str, products: Ints) -> Floats:
        """A segment's expected valuations in an average slot."""
        purchases, exposure = self.counts(segment, products)
        mean: Floats = purchases / exposure
        return mean

    def seen(self, segment: str) -> Ints:
        """The products of which a segment has counts of its own."""
        return self.segments[segment].products if segment in self.segments else NO_PRODUCTS


def _columns(counts: Floats, products: Ints) -> Floats:
    return counts.take(products, axis=1, mode="clip")

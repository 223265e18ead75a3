"""Segments that learn together.

The model has three levels. The catalogue's prior says what a product's valuation is likely to be
in the placement. A segment's valuation scatters around that, times the segment's scale, and
the similarity says how little. Its own counts then say the rest. All three are learned.
"""

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.config import BanditConfig
from consumer.model.estimation.counts import SegmentCounts
from consumer.model.estimation.prior import (
    SIMILARITIES,
    Prior,
    best_similarity,
    fit_prior,
    shared_weight,
    similarity_fit,
)

# A refit is due after this long, or once the evidence has grown by this factor. Separate
# segments each have a pool to refit and nothing to pass on, so they wait longer.
_REFIT_SECONDS = {"borrow": 1.0, "pooled": 1.0, "separate": 30.0}
_REFIT_GROWTH = 1.25

# A refit reads samples, so its cost does not grow with the evidence.
_SEGMENTS_PER_REFIT = 3
_PRODUCTS_PER_SAMPLE = 1024
_PRODUCTS_PER_SIMILARITY = 256

_SCALE_STRENGTH = 5.0
"""Imaginary purchases that hold a segment's scale near the placement's."""


@dataclass
class _CountGrowth:
    """The raw counts that have come in, in all and by the last time they were acted on."""

    total: float = 0.0
    handled: float = 0.0

    @property
    def is_large(self) -> bool:
        return self.total > _REFIT_GROWTH * self.handled


@dataclass
class _SegmentState:
    scale: float = 1.0
    growth: _CountGrowth = field(default_factory=_CountGrowth)
    reviews: int = 0
    bought_and_predicted: Floats = field(default_factory=lambda: np.zeros(2))
    similarity_fit: Floats = field(default_factory=lambda: np.zeros(len(SIMILARITIES)))


class SegmentPool:
    """Beliefs for each segment. Memory goes only to the products that a segment has seen."""

    def __init__(self, config: BanditConfig) -> None:
        self._config = config
        self._evidence = SegmentCounts(config.half_life)
        self._segments: dict[str, _SegmentState] = {}
        self._changed: dict[str, _SegmentState] = {}
        self._growth = _CountGrowth()
        self._refitted_at = -math.inf

        self.prior = Prior()
        self._similarity_fit = np.zeros(len(SIMILARITIES))
        self._similarity = best_similarity(self._similarity_fit)
        self._bought_and_predicted = np.zeros(2)

    @property
    def similarity(self) -> float:
        """Infinite where segments are taken to be the same, or there is only one."""
        return self._similarity if self._borrows else math.inf

    def observe(self, name: str, products: Ints, counts: Floats) -> Floats:
        """Replace some of a segment's counts, and return the rise in the raw ones."""
        if name not in self._segments:
            self._segments[name] = _SegmentState()
        segment = self._changed[name] = self._segments[name]
        rise = self._evidence.replace(name, products, counts)
        self._share(name, products)
        for growth in (self._growth, segment.growth):
            growth.total += float(np.abs(rise).sum())
        return rise

    def update_fit(self, name: str, now: float) -> None:
        """Fade the evidence to `now`, and refit what is due before a draw for this segment."""
        self._evidence.advance(now)
        if self._borrows and name in self._segments and self._segments[name].growth.is_large:
            self._update_segment(name)
        overdue = abs(now - self._refitted_at) >= _REFIT_SECONDS[self._config.pooling]
        if self._growth.is_large or (overdue and self._growth.total > self._growth.handled):
            self._refitted_at, self._growth.handled = now, self._growth.total
            self._refit()

    def seen(self, name: str) -> Ints:
        """The products of which a segment has counts of its own."""
        return self._evidence.seen(name)

    def posterior(self, name: str, products: Ints) -> Floats:
        """A segment's purchases and epochs, with the borrowed and the imaginary ones."""
        return self._counts(name, products, self.prior.counts)

    def observed(self, name: str, products: Ints) -> Floats:
        """The same with nothing pseudo_counts."""
        return self._counts(name, products, np.zeros((2, 1)))

    def mean(self, name: str, products: Ints) -> Floats:
        """A segment's posterior mean valuations."""
        purchases, epochs = self.posterior(name, products)
        mean: Floats = purchases / epochs
        return mean

    @property
    def _borrows(self) -> bool:
        return self._config.pooling == "borrow" and len(self._segments) > 1

    def _counts(self, name: str, products: Ints, pseudo_counts: Floats) -> Floats:
        if not self._borrows:
            return self._evidence.total(products) + pseudo_counts
        own, others = self._evidence.split(name, products)
        borrowed = (others + pseudo_counts) * shared_weight(
            others[0] + self.prior.strength, self._similarity
        )
        if name in self._segments:
            borrowed[1] /= self._segments[name].scale
        return borrowed + own

    def _share(self, name: str, products: Ints) -> None:
        """Lend counts at a discount, so that no one segment speaks for the whole placement."""
        factors = np.ones((2, 1))
        if self._borrows:
            own, placement = self._own_and_placement(name, products)
            scale = self._segments[name].scale
            predicted = scale * own[1] * placement[0] / placement[1]
            factors = np.outer((1.0, scale), shared_weight(predicted, self._similarity))
        self._evidence.share(name, products, factors)

    def _own_and_placement(self, name: str, products: Ints) -> tuple[Floats, Floats]:
        own, others = self._evidence.split(name, products)
        return own, others + self.prior.counts

    def _refit(self) -> None:
        sample = _sample(self._evidence.seen(), _PRODUCTS_PER_SAMPLE)
        self.prior = fit_prior(self._evidence.total(sample), self.prior)
        if self._borrows:
            for name in list(islice(self._changed, _SEGMENTS_PER_REFIT)):
                del self._changed[name]
                self._update_segment(name)
                self._fit_similarity(name)
            self._similarity = best_similarity(self._similarity_fit)

    def _update_segment(self, name: str) -> None:
        """Bring a segment's scale up to date, and with it the next part of its loan."""
        segment, seen = self._segments[name], self._evidence.seen(name)
        segment.growth.handled = segment.growth.total
        segment.reviews += 1
        self._fit_scale(name, _sample(seen, _PRODUCTS_PER_SAMPLE))
        self._share(name, _sample(seen, _PRODUCTS_PER_SAMPLE, turn=segment.reviews))

    def _fit_scale(self, name: str, products: Ints) -> None:
        """Compare what a segment bought with what the others predict, relative to all segments."""
        segment = self._segments[name]
        own, placement = self._own_and_placement(name, products)
        predicted = own[1] * placement[0] / placement[1]
        strength = placement[0] * shared_weight(placement[0], self._similarity)
        weight = strength / (strength + segment.scale * predicted)
        sums = np.array((own[0], predicted)) @ weight
        self._bought_and_predicted += sums - segment.bought_and_predicted
        segment.bought_and_predicted = sums
        all_bought, all_predicted = self._bought_and_predicted + _SCALE_STRENGTH
        usual = sums[1] * all_bought / all_predicted
        segment.scale = float((sums[0] + _SCALE_STRENGTH) / (usual + _SCALE_STRENGTH))

    def _fit_similarity(self, name: str) -> None:
        segment = self._segments[name]
        sample = _sample(self._evidence.seen(name), _PRODUCTS_PER_SIMILARITY)
        own, placement = self._own_and_placement(name, sample)
        placement[1] /= segment.scale
        fit = similarity_fit(own, placement)
        self._similarity_fit += fit - segment.similarity_fit
        segment.similarity_fit = fit


def _sample(products: Ints, most: int, turn: int = 0) -> Ints:
    """Evenly spaced products. Successive turns cover them all."""
    stride = max(1, math.ceil(len(products) / most))
    return products[turn % stride :: stride]

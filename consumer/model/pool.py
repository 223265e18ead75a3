"""Segments that learn together.

The model has three levels. The catalogue's prior says what a product's valuation is likely to be
in the placement. A segment's valuation scatters around that, times the segment's appetite, and
the likeness says how little. Its own counts then say the rest. All three are learned.
"""

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.belief import Belief
from consumer.model.commons import Commons
from consumer.model.evidence import ALL, Columns, Evidence
from consumer.model.prior import LIKENESSES, Prior, best_likeness, fit_prior, likeness_fit, trust
from consumer.model.rules import Rules

# A refit is due after this long, or once the evidence has grown by this factor. Separate
# segments each have a pool to refit and nothing to pass on, so they wait longer.
_REFIT_SECONDS = {"borrow": 1.0, "pooled": 1.0, "separate": 30.0}
_REFIT_GROWTH = 1.25

# A refit reads samples, so its cost does not grow with the evidence.
_PRODUCTS_PER_REFIT = 1024
_SEGMENTS_PER_REFIT = 3
_PRODUCTS_PER_SEGMENT = 256

_APPETITE_STRENGTH = 5.0
"""Imaginary purchases that hold a segment's appetite near the placement's."""


@dataclass
class _Segment:
    evidence: Evidence
    appetite: float = 1.0
    bought_and_predicted: Floats = field(default_factory=lambda: np.zeros(2))
    likeness_fit: Floats = field(default_factory=lambda: np.zeros(len(LIKENESSES)))


class Pool:
    """Beliefs for each segment, rebuilt only when asked for and out of date."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._commons = Commons(rules.half_life)
        self._segments: dict[str, _Segment] = {}
        self._beliefs: dict[str, Belief] = {}
        self._changed: dict[str, _Segment] = {}

        self.prior = Prior()
        self._shared: Floats = np.zeros((2, 0))
        self._likeness_fit = np.zeros(len(LIKENESSES))
        self._likeness = best_likeness(self._likeness_fit)
        self._bought_and_predicted = np.zeros(2)

        self._seen = self._seen_at_refit = 0.0
        self._refitted_at = self._shared_at = -math.inf

    @property
    def likeness(self) -> float:
        """Infinite where segments are taken to be the same, or there is only one."""
        return self._likeness if self._borrows else math.inf

    @property
    def _borrows(self) -> bool:
        return self._rules.pooling == "borrow" and len(self._segments) > 1

    def observe(self, name: str, size: int, products: Ints, counts: Floats) -> Floats:
        """Replace some of a segment's counts, and return the rise in the raw ones."""
        self._catch_up(size, float(counts[:, 4].max()))
        segment = self._changed[name] = self._segments[name] = self._segment(name)
        at = segment.evidence.locate(products)
        others = self._commons.others(segment.evidence, at)
        rise = segment.evidence.replace(at, counts)
        self._lend(segment, at, others)
        self._seen += float(rise.sum())
        self._beliefs.pop(name, None)
        return rise

    def belief(self, name: str, size: int, now: float) -> Belief:
        self._catch_up(size, now)
        refit = self._refit_is_due(now)
        if refit:
            self._refit(now)
        if refit or self._shared_at != self._commons.clock or self._shared.shape[1] != size:
            placement = self._commons.totals() + self.prior.counts
            self._shared = placement * trust(placement, self.likeness)
            self._shared_at = self._commons.clock
            self._beliefs.clear()
        if name not in self._beliefs:
            self._beliefs[name] = self._believe(self._segment(name))
        return self._beliefs[name]

    def observed(self, name: str) -> Floats:
        """A segment's own and borrowed counts for the whole catalogue, with nothing imagined."""
        segment = self._segment(name)
        evidence = segment.evidence
        counts = self._commons.totals()
        counts[:, evidence.products] = self._commons.others(evidence)
        counts *= trust(counts + self.prior.counts, self.likeness)
        counts[1] /= segment.appetite
        counts[:, evidence.products] += evidence.faded(self._commons.clock)
        return counts

    def _segment(self, name: str) -> _Segment:
        return self._segments.get(name) or _Segment(Evidence(self._rules.half_life))

    def _catch_up(self, size: int, now: float) -> None:
        if size > self._commons.size:
            self._commons.grow(size)
        self._commons.advance(now)

    def _believe(self, segment: _Segment) -> Belief:
        evidence = segment.evidence
        own = evidence.faded(self._commons.clock)
        others = self._commons.others(evidence)
        placement = others + self.prior.counts
        if self._borrows:
            self._weigh_appetite(segment, own, placement)
            self._lend(segment, ALL, others)
        borrowed = placement * trust(placement, self.likeness)
        borrowed[1] /= segment.appetite
        return Belief(self._shared, segment.appetite, evidence.products, borrowed + own)

    def _lend(self, segment: _Segment, at: Columns, others: Floats) -> None:
        """Lend counts at a discount, so that no one segment speaks for the whole placement."""
        epochs = segment.appetite * segment.evidence.faded(self._commons.clock, at)[1]
        placement = others + self.prior.counts
        share = 1.0 / (1.0 + epochs * placement[0] / placement[1] / self.likeness)
        factors = np.array((share, share * segment.appetite))
        self._commons.lend(segment.evidence, at, others, factors)

    def _weigh_appetite(self, segment: _Segment, own: Floats, placement: Floats) -> None:
        """Compare what a segment bought with what the others predict, relative to all segments."""
        predicted = own[1] * placement[0] / placement[1]
        strength = placement[0] * trust(placement, self.likeness)
        weight = strength / (strength + segment.appetite * predicted)
        sums = np.array((own[0], predicted)) @ weight
        self._bought_and_predicted += sums - segment.bought_and_predicted
        segment.bought_and_predicted = sums
        all_bought, all_predicted = self._bought_and_predicted + _APPETITE_STRENGTH
        usual = sums[1] * all_bought / all_predicted
        segment.appetite = float((sums[0] + _APPETITE_STRENGTH) / (usual + _APPETITE_STRENGTH))

    def _refit_is_due(self, now: float) -> bool:
        return bool(self._changed) and (
            self._seen > _REFIT_GROWTH * self._seen_at_refit
            or abs(now - self._refitted_at) >= _REFIT_SECONDS[self._rules.pooling]
        )

    def _refit(self, now: float) -> None:
        self._refitted_at, self._seen_at_refit = now, self._seen
        totals = self._commons.totals()
        seen = np.flatnonzero(totals.any(axis=0))
        sample = seen[_evenly(len(seen), _PRODUCTS_PER_REFIT)]
        self.prior = fit_prior(totals.take(sample, axis=1), self.prior)
        if not self._borrows:
            self._changed.clear()
            return
        for name in list(islice(self._changed, _SEGMENTS_PER_REFIT)):
            segment = self._changed.pop(name)
            at = _evenly(len(segment.evidence.products), _PRODUCTS_PER_SEGMENT)
            placement = self._commons.others(segment.evidence, at) + self.prior.counts
            placement[1] /= segment.appetite
            fit = likeness_fit(segment.evidence.faded(self._commons.clock, at), placement)
            self._likeness_fit += fit - segment.likeness_fit
            segment.likeness_fit = fit
        self._likeness = best_likeness(self._likeness_fit)


def _evenly(size: int, most: int) -> slice:
    return slice(None, None, max(1, math.ceil(size / most)))

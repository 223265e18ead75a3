"""Sharing counts between the segments of a placement.

A product's valuation in a segment is its valuation in the placement, times the segment's scale,
times a random factor with mean 1. The similarity is the inverse variance of that factor: a segment
that knew the placement's valuation exactly would have a prior of this strength. The scales and the
similarity are learned, so segments with the same tastes act as one, and unlike ones as separate.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.estimation.counts import CountTable
from consumer.model.estimation.prior import log_evidence

# Before any evidence: the centre and standard deviation of the similarity's logarithm.
_LOG_SIMILARITY = (math.log(10.0), 2.0)
_SIMILARITIES: Floats = 2.0 ** np.arange(-1.0, 10.0)
_PAIRS_PER_SIMILARITY_FIT = 8192

_SCALE_STRENGTH = 5.0
"""Pseudo-purchases that keep a small segment's scale near 1."""


@dataclass(frozen=True, eq=False)
class SegmentFit:
    """How segments differ. A segment that has no scale has 1."""

    similarity: float = math.exp(_LOG_SIMILARITY[0])
    scales: Mapping[str, float] = field(default_factory=dict)

    def transfer(self, counts: Floats, scale: Floats | float) -> Floats:
        """A belief about the placement's valuations, as the prior of a segment with this scale."""
        prior: Floats = counts / (1 + counts[0] / self.similarity)
        prior[1] /= scale
        return prior


SAME_TASTES = SegmentFit(math.inf)


class SharedCounts:
    """The pairs' counts added up for the placement, with each discounted for its own randomness.

    Without the discount, one large segment would decide a product's valuation for all the others.

    total   purchases and exposure of each product, over all segments
    others  for each pair, its product's total from the other segments
    belief  for each pair, that plus its product's prior
    scale   for each pair, its segment's scale
    """

    def __init__(self, table: CountTable, own: Floats, prior: Floats, fit: SegmentFit) -> None:
        """`own` has the purchases and exposure of each pair, and `prior` those of each product."""
        self._table, self.own, self._fit = table, own, fit
        self.scale = np.array([fit.scales.get(name, 1.0) for name in table.segments])[table.segment]
        scaled = np.array((own[0], own[1] * self.scale))
        self._add_up(scaled, prior)
        if math.isfinite(fit.similarity):
            # The discount depends on what the others predict, which depends on their discounts.
            for _ in range(2):
                predicted = scaled[1] * self.belief[0] / self.belief[1]
                self._add_up(scaled / (1 + predicted / fit.similarity), prior)

    def refit(self) -> SegmentFit:
        """The scales and similarity that these counts support, one step on from the last fit."""
        return SegmentFit(self._fit_similarity(), self._fit_scales())

    def _add_up(self, shared: Floats, prior: Floats) -> None:
        product = self._table.product
        self.total = np.array([np.bincount(product, row, prior.shape[1]) for row in shared], float)
        self.others: Floats = np.maximum(self.total.take(product, axis=1) - shared, 0.0)
        self.belief: Floats = self.others + prior.take(product, axis=1)

    def _fit_scales(self) -> dict[str, float]:
        """What each segment bought over what the others predict, relative to all segments."""
        table, own = self._table, self.own
        strength = self._fit.transfer(self.belief, 1.0)[0]
        predicted = own[1] * self.belief[0] / self.belief[1]
        weight = strength / (strength + self.scale * predicted)
        count = len(table.segments)
        bought = np.bincount(table.segment, weight * own[0], count)
        expected = np.bincount(table.segment, weight * predicted, count)
        overall = (bought.sum() + _SCALE_STRENGTH) / (expected.sum() + _SCALE_STRENGTH)
        scales = (bought + _SCALE_STRENGTH) / (overall * expected + _SCALE_STRENGTH)
        return dict(zip(table.segments, scales.tolist(), strict=True))

    def _fit_similarity(self) -> float:
        """The posterior's geometric mean, by how well each value predicts a sample of pairs."""
        sample = slice(None, None, len(self.scale) // _PAIRS_PER_SIMILARITY_FIT + 1)
        own, others, scale = self.own[:, sample], self.belief[:, sample], self.scale[sample]
        logs = np.log(_SIMILARITIES)
        fit = -0.5 * ((logs - _LOG_SIMILARITY[0]) / _LOG_SIMILARITY[1]) ** 2
        fit += [
            log_evidence(SegmentFit(similarity).transfer(others, scale), own).sum()
            for similarity in _SIMILARITIES.tolist()
        ]
        return math.exp(np.average(logs, weights=np.exp(fit - fit.max())))

"""Sharing a product's counts between the values of one attribute, such as between segments.

A product's valuation for one value is its valuation in the placement, times the factor that the
value's tastes give it, times a random factor with mean 1. The similarity is the inverse variance of
that random factor: a value that knew the rest exactly would have a prior of this strength. It is
learned, so values with the same tastes act as one, and unlike ones as separate.
"""

import math

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.estimation.prior import log_evidence

# Before any evidence: the centre and standard deviation of the similarity's logarithm.
_LOG_SIMILARITY = (math.log(10.0), 2.0)
_SIMILARITIES: Floats = 2.0 ** np.arange(-1.0, 10.0)
_PAIRS_PER_SIMILARITY_FIT = 8192

INITIAL_SIMILARITY = math.exp(_LOG_SIMILARITY[0])


def transfer(belief: Floats, factor: Floats | float, variance: Floats | float) -> Floats:
    """A belief about valuations, multiplied by an uncertain factor with this relative variance."""
    prior: Floats = belief / (1 + belief[0] * variance)
    prior[1] /= factor
    return prior


class SharedCounts:
    """The pairs' counts added up for the placement, with each discounted for its own randomness.

    Without the discount, one large segment would decide a product's valuation for all the others.

    own     purchases and exposure of each pair
    total   those of each product, over all values
    others  for each pair, its product's total from the other values
    belief  for each pair, that plus its product's prior
    """

    def __init__(
        self, product: Ints, own: Floats, factor: Floats, prior: Floats, similarity: float
    ) -> None:
        """`product` and `factor` are those of each pair, and `prior` is that of each product."""
        self._product, self._factor, self._similarity = product, factor, similarity
        self._prior, self.own = prior, own
        scaled = np.array((own[0], own[1] * factor))
        self._add_up(scaled)
        if math.isfinite(similarity):
            # The discount depends on what the others predict, which depends on their discounts.
            for _ in range(2):
                predicted = scaled[1] * self.belief[0] / self.belief[1]
                self._add_up(scaled / (1 + predicted / similarity))

    def pair_priors(self) -> Floats:
        """What is believed about each pair without its own counts."""
        return transfer(self.belief, self._factor, 1 / self._similarity)

    def pair_ratios(self) -> Floats:
        """Each pair's expected valuation, over its product's."""
        pair, whole = self.pair_priors() + self.own, self._prior + self.total
        ratios: Floats = pair[0] / pair[1] * (whole[1] / whole[0])[self._product]
        return ratios

    def fit_similarity(self) -> float:
        """The posterior's geometric mean, by how well each value predicts a sample of pairs."""
        sample = slice(None, None, len(self._factor) // _PAIRS_PER_SIMILARITY_FIT + 1)
        own, others, factor = self.own[:, sample], self.belief[:, sample], self._factor[sample]
        logs = np.log(_SIMILARITIES)
        fit = -0.5 * ((logs - _LOG_SIMILARITY[0]) / _LOG_SIMILARITY[1]) ** 2
        fit += [
            log_evidence(transfer(others, factor, 1 / similarity), own).sum()
            for similarity in _SIMILARITIES.tolist()
        ]
        return math.exp(np.average(logs, weights=np.exp(fit - fit.max())))

    def _add_up(self, shared: Floats) -> None:
        product, prior = self._product, self._prior
        self.total = np.array([np.bincount(product, row, prior.shape[1]) for row in shared], float)
        self.others: Floats = np.maximum(self.total.take(product, axis=1) - shared, 0.0)
        self.belief: Floats = self.others + prior.take(product, axis=1)

"""Thompson sampling: plan for one random sample from the posterior."""

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.policies.base import Beliefs


class ThompsonSampling:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def valuations(self, beliefs: Beliefs, products: Ints) -> Floats:
        purchases, epochs = beliefs.posterior(products)
        return thompson_sample(purchases, epochs, self._rng)

    def upper_valuations(self, beliefs: Beliefs, products: Ints) -> Floats:
        """A sample plus two standard deviations."""
        purchases, epochs = beliefs.posterior(products)
        mean = purchases / epochs
        deviation: Floats = np.sqrt(mean * (1 + mean) / epochs)
        return thompson_sample(purchases, epochs, self._rng) + 2 * deviation


def thompson_sample(purchases: Floats, epochs: Floats, rng: np.random.Generator) -> Floats:
    """One valuation per product from its posterior counts, which must be positive.

    The sample is a gamma variable with the posterior's mean v and variance v (1 + v) / epochs. It
    takes half the time of the exact beta prime distribution, whose variance can be infinite.
    """
    scale = (purchases + epochs) / (epochs * epochs)
    sample: Floats = rng.standard_gamma(purchases / (epochs * scale)) * scale
    return sample

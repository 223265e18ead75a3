"""The paper's policy: plan for an upper confidence bound on each valuation."""

import numpy as np

from consumer.model.arrays import Floats, Ints
from consumer.model.policies.base import Beliefs


class UpperConfidenceBound:
    def __init__(self, constant: float) -> None:
        self._constant = constant

    def valuations(self, beliefs: Beliefs, products: Ints) -> Floats:
        purchases, epochs = beliefs.observed(products)
        age = beliefs.age(products)
        return ucb_index(purchases, epochs, age, beliefs.product_count, self._constant)

    def upper_valuations(self, beliefs: Beliefs, products: Ints) -> Floats:
        return self.valuations(beliefs, products)


def ucb_index(
    purchases: Floats, epochs: Floats, age: Floats, product_count: int, constant: float
) -> Floats:
    """The paper's upper confidence bound. `age` is the epochs completed since each launch.

    The paper assumes valuations below 1, so the bound is capped there and an unseen product
    gets 1. Where the estimate itself is above 1/2, the cap is twice the estimate.
    """
    seen = np.maximum(epochs, 1.0)
    estimate = purchases / seen
    width = constant * np.log(product_count * np.maximum(age, 1.0) + 1.0) / seen
    bound = np.where(epochs >= 1.0, estimate + np.sqrt(estimate * width) + width, np.inf)
    capped: Floats = np.minimum(bound, np.maximum(1.0, 2.0 * estimate))
    return capped

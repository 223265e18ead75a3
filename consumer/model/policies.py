"""The valuations that a policy acts on: a posterior sample, or the paper's optimistic index."""

import numpy as np

from consumer.model.arrays import Floats


def thompson_sample(purchases: Floats, epochs: Floats, rng: np.random.Generator) -> Floats:
    """One valuation per product from its posterior counts, which must be positive.

    The draw is a gamma variable with the posterior's mean v and variance v (1 + v) / epochs. It
    takes half the time of the exact beta prime, whose tail can have no variance at all.
    """
    scale = (purchases + epochs) / (epochs * epochs)
    sample: Floats = rng.standard_gamma(purchases / (epochs * scale)) * scale
    return sample


def hopeful_sample(purchases: Floats, epochs: Floats, rng: np.random.Generator) -> Floats:
    """A sample plus two standard deviations: about the best of the next few dozen samples."""
    mean = purchases / epochs
    hope: Floats = thompson_sample(purchases, epochs, rng) + 2 * np.sqrt(mean * (1 + mean) / epochs)
    return hope


def ucb_index(
    purchases: Floats, epochs: Floats, age: Floats, product_count: int, constant: float
) -> Floats:
    """The paper's upper confidence bound. `age` is the epochs completed since each launch.

    The paper takes valuations to be below 1, so the bound is capped there and an unseen product
    gets 1. Where the estimate itself passes 1/2, the cap is twice the estimate.
    """
    seen = np.maximum(epochs, 1.0)
    estimate = purchases / seen
    width = constant * np.log(product_count * np.maximum(age, 1.0) + 1.0) / seen
    bound = np.where(epochs >= 1.0, estimate + np.sqrt(estimate * width) + width, np.inf)
    capped: Floats = np.minimum(bound, np.maximum(1.0, 2.0 * estimate))
    return capped

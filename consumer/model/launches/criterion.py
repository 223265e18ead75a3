"""The minimum learning criterion: how many epochs a new product must be given."""

import math

import numpy as np
from scipy.special import betaln

from consumer.model.arrays import Floats
from consumer.model.config import BanditConfig


def goal_epochs(config: BanditConfig, purchases: Floats, epochs: Floats) -> Floats:
    """The goal of each product. It has met the criterion when its epochs reach the goal."""
    if config.criterion == "epochs" or config.epsilon is None:
        return np.full(len(epochs), float(config.min_epochs))
    if config.criterion == "lemma":
        return np.full(len(epochs), float(lemma_epochs(config.epsilon, config.alpha)))
    return sequential_goal(purchases, epochs, config.epsilon, config.alpha)


def lemma_epochs(epsilon: float, alpha: float) -> int:
    """The paper's M: enough for any valuation up to 1."""
    root_less_one = 4 * epsilon / (math.sqrt(1 + 4 * epsilon) + 1)
    return math.ceil(192 * math.log(2 / alpha + 1) / root_less_one**2)


def sequential_goal(purchases: Floats, epochs: Floats, epsilon: float, alpha: float) -> Floats:
    """A goal that the epochs reach once the estimate is known to be within `epsilon`.

    The likelihood averaged over Jeffreys' prior, divided by the likelihood of the true valuation,
    is a martingale. By Ville's inequality, the probability that it ever reaches 1 / alpha is at
    most alpha, however often it is checked. So a valuation for which it has reached 1 / alpha is
    ruled out. Each epoch adds one Kullback-Leibler divergence to the log ratio for `estimate +
    epsilon`, which is always harder to rule out than `estimate - epsilon`.

    The goal moves with the estimate. It is at most twice the epochs so far plus a constant, so that
    a few early purchases cannot cause a very large number of showings.
    """
    estimate = purchases / np.maximum(epochs, 1.0)
    best_fit = _log_likelihood(estimate, estimate)
    divergence = best_fit - _log_likelihood(estimate, estimate + epsilon)
    averaged = betaln(purchases + 0.5, epochs + 0.5) - math.log(math.pi)
    needed = (np.maximum(epochs * best_fit - averaged, 0.0) - math.log(alpha)) / np.maximum(
        divergence, np.finfo(np.float64).eps
    )
    initial_goal = -math.log(alpha) / math.log1p(epsilon)
    goal: Floats = np.ceil(np.minimum(needed, 2 * epochs + initial_goal))
    return goal


def _log_likelihood(rate: Floats, valuation: Floats) -> Floats:
    """Per epoch, for a product that was bought `rate` times an epoch."""
    logs = np.log(np.where(rate > 0, valuation, 1.0))
    result: Floats = rate * logs - (1 + rate) * np.log1p(valuation)
    return result

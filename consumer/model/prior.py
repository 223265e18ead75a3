"""What the products of a catalogue are like, learned from the products themselves.

A belief about a valuation is a pair of counts, purchases and epochs, whose ratio is its mean: the
beta prime law with parameters (purchases, epochs + 1), which is conjugate to the counts. A prior is
a pair of imaginary counts, and its imaginary purchases are called its strength.

Priors are fitted by marginal likelihood. Unlike an average of the estimates, that is not misled
by a policy that shows good products more than bad ones.
"""

import math
from dataclasses import dataclass

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.special import log_beta

# Before any evidence: the centre and standard deviation of log(mean) and of log(strength).
# They leave the mean open over several orders of magnitude.
_LOG_MEAN = (math.log(0.05), 3.0)
_LOG_STRENGTH = (0.0, 0.6)

_STENCIL = np.array([(across, up) for across in (0, -1, 1) for up in (0, -1, 1)], dtype=np.float64)
_FINEST_STEP = 0.1


@dataclass(frozen=True)
class Prior:
    mean: float = math.exp(_LOG_MEAN[0])
    strength: float = math.exp(_LOG_STRENGTH[0])


def log_evidence(mean: Floats, strength: Floats, purchases: Floats, epochs: Floats) -> Floats:
    """The log probability of counts under a prior, up to a term that is the same for any prior."""
    declines = strength / mean + 1.0
    return log_beta(strength + purchases, declines + epochs) - log_beta(strength, declines)


def fit_prior(purchases: Floats, epochs: Floats, start: Prior) -> Prior:
    """The most probable prior for these products, by a pattern search from `start`."""
    point, step = np.log([start.mean, start.strength]), 2 * _FINEST_STEP
    while step >= _FINEST_STEP:
        trials = point + step * _STENCIL
        log_mean, log_strength = trials.T
        fit = log_evidence(
            np.exp(log_mean)[:, None], np.exp(log_strength)[:, None], purchases, epochs
        ).sum(axis=1)
        fit += log_normal(log_mean, *_LOG_MEAN) + log_normal(log_strength, *_LOG_STRENGTH)
        best = int(fit.argmax())
        point, step = trials[best], min(1.5 * step, 1.0) if best else step / 2.5
    return Prior(math.exp(point[0]), math.exp(point[1]))


def log_normal(x: Floats, centre: float, deviation: float) -> Floats:
    return -0.5 * ((x - centre) / deviation) ** 2

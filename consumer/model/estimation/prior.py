"""What the products of a catalogue are like, learned from the products themselves.

A belief about a valuation is a pair of counts, purchases and epochs, whose ratio is its mean: the
beta prime law with parameters (purchases, epochs + 1), which is conjugate to the counts. A prior is
a pair of imaginary counts, and its imaginary purchases are called its strength.

Priors are fitted by marginal likelihood. Unlike an average of the estimates, that is not misled
by a policy that shows good products more than bad ones.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaln

from consumer.model.arrays import Floats

# Before any evidence: the centre and standard deviation of each parameter's logarithm.
_LOG_MEAN = (math.log(0.05), 3.0)
_LOG_STRENGTH = (0.0, 0.6)
_LOG_SIMILARITY = (math.log(10.0), 2.0)

SIMILARITIES: Floats = 2.0 ** np.arange(-1.0, 10.0)
_STENCIL = np.array([(0, 0), (-1, 0), (0, -1), (1, 0), (0, 1)], dtype=np.float64)
_FINEST_STEP = 0.25


@dataclass(frozen=True)
class Prior:
    mean: float = math.exp(_LOG_MEAN[0])
    strength: float = math.exp(_LOG_STRENGTH[0])

    @cached_property
    def counts(self) -> Floats:
        """The imaginary purchases and epochs, as a column."""
        return np.array([[self.strength], [self.strength / self.mean]])


def fit_prior(counts: Floats, start: Prior) -> Prior:
    """The most probable prior for these products: a pattern search, finished by a parabola."""
    point, step = np.log([start.mean, start.strength]), _FINEST_STEP
    while True:
        trials = point + step * _STENCIL
        log_mean, log_strength = trials.T
        fit = _log_evidence(np.exp(log_mean)[:, None], np.exp(log_strength)[:, None], counts)
        fit += _log_density(log_mean, *_LOG_MEAN) + _log_density(log_strength, *_LOG_STRENGTH)
        if best := int(fit.argmax()):
            point, step = trials[best], min(2 * step, 4 * _FINEST_STEP)
        elif step > _FINEST_STEP:
            step = _FINEST_STEP
        else:
            below, above = fit[0] - fit[1:3], fit[0] - fit[3:]
            point += step / 2 * (below - above) / np.maximum(below + above, 1e-12)
            return Prior(math.exp(point[0]), math.exp(point[1]))


def shared_weight(purchases: Floats, similarity: float | Floats) -> Floats:
    """The weight that counts with this many purchases keep outside their own segment.

    Similarity is the strength of the prior that a segment would have if the placement's valuation
    were known exactly. However much the others have seen, they share fewer purchases than that.
    """
    share: Floats = 1.0 / (1.0 + purchases / similarity)
    return share


def similarity_fit(own: Floats, others: Floats) -> Floats:
    """How well the others' counts predict one segment's, at each of `SIMILARITIES`."""
    strength = others[0] * shared_weight(others[0], SIMILARITIES[:, None])
    return _log_evidence(others[0] / others[1], strength, own)


def best_similarity(fit: Floats) -> float:
    """The posterior's geometric mean, given `similarity_fit` summed over segments."""
    logs = np.log(SIMILARITIES)
    fit = fit + _log_density(logs, *_LOG_SIMILARITY)
    return math.exp(np.average(logs, weights=np.exp(fit - fit.max())))


def _log_evidence(mean: Floats, strength: Floats, counts: Floats) -> Floats:
    """The log probability of the counts under each row of priors, up to a shared constant."""
    declines = strength / mean + 1.0
    each = betaln(strength + counts[0], declines + counts[1]) - betaln(strength, declines)
    total: Floats = each.sum(axis=1)
    return total


def _log_density(x: Floats, centre: float, deviation: float) -> Floats:
    return -0.5 * ((x - centre) / deviation) ** 2

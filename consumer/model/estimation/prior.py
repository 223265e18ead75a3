"""The prior of each product's rate: a regression on its features, fitted to the catalogue.

A rate is purchases per epoch, or clicks per view. A belief about one is a pair of counts, events
and exposure, whose ratio is its mean. That is the beta prime distribution with parameters (events,
exposure + 1), which is conjugate to the counts. A prior is a pair of pseudo-counts, and its
pseudo-events are called its strength. The inverse of the strength is about the variance of the log.

    log(prior mean) = intercept + the product's row of the design times the coefficients

The coefficients of each group have a normal prior whose variance is learned, so a useless feature
is shrunk to nothing. Without features, every product has the same prior.

The fit maximises the marginal likelihood. Unlike an average of the estimates, that is not biased by
a policy that shows good products more often than bad ones.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array
from scipy.special import betaln, digamma

from consumer.model.arrays import Floats
from consumer.model.estimation.features import Design
from consumer.model.estimation.ridge import Coefficients, maximise

# Before any evidence: the centre and standard deviation of each parameter's logarithm.
_LOG_MEAN = (math.log(0.05), 3.0)
_LOG_STRENGTH = (0.0, 0.6)
# Limits that keep every exponential finite.
_LOG_RATES = (-30.0, 15.0)
_LOG_STRENGTHS = (-7.0, 12.0)


@dataclass(frozen=True, eq=False)
class Regression:
    """`intercept` and `strength` are the log mean and strength of a product with no features."""

    intercept: float = _LOG_MEAN[0]
    strength: float = math.exp(_LOG_STRENGTH[0])
    coefficients: Coefficients = field(default_factory=Coefficients)

    def pseudo_counts(self, effect: Floats, variance: Floats) -> Floats:
        """A row of events and a row of exposure, given the coefficients' `effects` on products."""
        strength = 1 / (1 / self.strength + variance)
        return np.array(
            (strength, strength / np.exp(np.clip(self.intercept + effect, *_LOG_RATES)))
        )


def fit_regression(
    design: Design, counts: Floats, start: Regression, extra_variance: Floats | float = 0.0
) -> Regression:
    """Fit to each product's events (row 0) and exposure (row 1), starting from an earlier fit.

    `extra_variance` is any variance of a product's log rate that comes from error in its row of the
    design. The group variances take one step toward their optimum per call.
    """
    seen = np.flatnonzero(counts.any(axis=0))
    extra = np.broadcast_to(extra_variance, counts.shape[1])[seen]
    variance = start.coefficients.prior_variance(design)
    likelihood = _Likelihood(design.matrix[seen], counts[:, seen], extra, design.means, variance)
    values = start.coefficients.of(design.columns, design.means)
    point = likelihood.maximise(np.array([start.intercept, math.log(start.strength), *values]))
    return Regression(
        float(point[0]),
        math.exp(np.clip(point[1], *_LOG_STRENGTHS)),
        start.coefficients.refitted(design, point[2:], likelihood.curvature(point)[2:]),
    )


def log_evidence(prior: Floats, counts: Floats) -> Floats:
    """The log probability of each product's counts under its prior, up to a constant."""
    evidence: Floats = betaln(prior[0] + counts[0], prior[1] + 1 + counts[1])
    evidence -= betaln(prior[0], prior[1] + 1)
    return evidence


class _Likelihood:
    """The log posterior of a point: the intercept, the log strength, then the coefficients."""

    def __init__(
        self, matrix: csr_array, counts: Floats, extra: Floats, means: Floats, variance: Floats
    ) -> None:
        self._matrix, self._transposed = matrix, matrix.T
        self._counts = counts
        self._extra = extra
        self._centre = np.array([_LOG_MEAN[0], _LOG_STRENGTH[0], *means])
        self._precision = 1 / np.array([_LOG_MEAN[1] ** 2, _LOG_STRENGTH[1] ** 2, *variance])

    def maximise(self, start: Floats) -> Floats:
        # From a mean that is far too high, the search could stop at a prior with no strength.
        events, exposure = self._counts.sum(axis=1) + 0.5
        overall = np.array([math.log(events / exposure), _LOG_STRENGTH[0], *start[2:]])
        start = max(start, overall, key=lambda point: self._evaluate(point)[0])
        return maximise(self._evaluate, start, self.curvature(start))

    def curvature(self, point: Floats) -> Floats:
        """The diagonal of the Fisher information, approximately, plus the prior's precision."""
        strength, pseudo_exposure = self._priors(point)
        expected = strength / pseudo_exposure * self._counts[1]
        reliability = expected / (expected + strength * (1 + strength / pseudo_exposure))
        information = strength * reliability
        of_strength = 0.5 * (reliability * strength / math.exp(point[1])) ** 2
        of_coefficients = self._transposed.power(2) @ information
        information = np.concatenate(([information.sum(), of_strength.sum()], of_coefficients))
        curvature: Floats = information + self._precision
        return curvature

    def _priors(self, point: Floats) -> Floats:
        strength = 1 / (math.exp(-np.clip(point[1], *_LOG_STRENGTHS)) + self._extra)
        log_mean = np.clip(point[0] + self._matrix @ point[2:] + self._extra / 2, *_LOG_RATES)
        return np.array((strength, strength / np.exp(log_mean)))

    def _evaluate(self, point: Floats) -> tuple[float, Floats]:
        (a, b), (events, exposure) = (prior := self._priors(point)), self._counts
        common = digamma(a + b + 1) - digamma(a + b + 1 + events + exposure)
        by_log_a = a * (digamma(a + events) - digamma(a) + common)
        by_log_b = b * (digamma(b + 1 + exposure) - digamma(b + 1) + common)
        gradient = np.empty(len(point))
        gradient[0] = -by_log_b.sum()
        gradient[1] = (by_log_a + by_log_b) @ (1 - a * self._extra)
        gradient[2:] = -(self._transposed @ by_log_b)
        pull = self._precision * (point - self._centre)
        value = log_evidence(prior, self._counts).sum() - pull @ (point - self._centre) / 2
        return float(value), gradient - pull

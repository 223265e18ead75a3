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
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import betaln, digamma

from consumer.model.arrays import Floats, find
from consumer.model.estimation.features import Design, Keys

# Before any evidence: the centre and standard deviation of each parameter's logarithm.
_LOG_MEAN = (math.log(0.05), 3.0)
_LOG_STRENGTH = (0.0, 0.6)
# Limits that keep every exponential finite.
_LOG_RATES = (-30.0, 15.0)
_LOG_STRENGTHS = (-7.0, 12.0)
# The search is scaled so that this gradient is about this many standard errors from the optimum.
_SEARCH: Any = {"gtol": 0.1, "ftol": 0.0, "maxiter": 60, "maxcor": 8}


def _no_keys() -> Keys:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression.

    intercept, strength  the log mean and the strength for a product with no features
    columns              ascending column keys, by which the other arrays are indexed
    coefficients         the effect of each column on the log mean
    uncertainty          the posterior variance of each coefficient
    group_variance       the prior variance of each coefficient, which its group shares
    """

    intercept: float = _LOG_MEAN[0]
    strength: float = math.exp(_LOG_STRENGTH[0])
    columns: Keys = field(default_factory=_no_keys)
    coefficients: Floats = field(default_factory=partial(np.zeros, 0))
    uncertainty: Floats = field(default_factory=partial(np.zeros, 0))
    group_variance: Floats = field(default_factory=partial(np.zeros, 0))

    def effects(self, design: Design) -> tuple[Floats, Floats]:
        """What each product's features add to its log mean, and the variance of that."""
        coefficients = self.lookup(self.coefficients, design.columns, 0.0)
        uncertainty = self.lookup(self.uncertainty, design.columns, 0.0)
        return design.matrix @ coefficients, design.matrix.power(2) @ uncertainty

    def pseudo_counts(self, effect: Floats, variance: Floats) -> Floats:
        """The priors of products with these `effects`: a row of events and a row of exposure."""
        strength = 1 / (1 / self.strength + variance)
        return np.array(
            (strength, strength / np.exp(np.clip(self.intercept + effect, *_LOG_RATES)))
        )

    def lookup(self, values: Floats, columns: Keys, default: Floats | float) -> Floats:
        """One of this regression's arrays for other columns."""
        at, known = find(self.columns, columns)
        return np.where(known, values.take(at, mode="clip") if len(values) else 0.0, default)


def fit_regression(
    design: Design, counts: Floats, start: Regression, extra_variance: Floats | float = 0.0
) -> Regression:
    """Fit to each product's events (row 0) and exposure (row 1), starting from an earlier fit.

    `extra_variance` is any variance of a product's log rate that comes from error in its row of the
    design. The group variances take one step toward their optimum per call.
    """
    seen = np.flatnonzero(counts.any(axis=0))
    extra = np.broadcast_to(extra_variance, counts.shape[1])[seen]
    _, first, group = np.unique(design.groups, return_index=True, return_inverse=True)
    initial_variance = design.variances[first]
    variance = start.lookup(start.group_variance, design.columns, np.nan)
    # A new column takes the variance of its group, and a new group the initial one.
    by_group = np.full(len(first), np.nan)
    np.fmax.at(by_group, group, variance)
    variance = np.where(np.isnan(by_group), initial_variance, by_group)[group]

    likelihood = _Likelihood(design.matrix[seen], counts[:, seen], extra, design.means, variance)
    coefficients = start.lookup(start.coefficients, design.columns, design.means)
    point = likelihood.maximise(
        np.array([start.intercept, math.log(start.strength), *coefficients])
    )

    # MacKay's update, with one pseudo-observation of the initial variance for each group.
    uncertainty = 1 / likelihood.curvature(point)[2:]
    squares = np.bincount(group, (point[2:] - design.means) ** 2) + initial_variance
    determined = np.bincount(group, 1 - uncertainty / variance) + 1
    order = np.argsort(design.columns)
    return Regression(
        float(point[0]),
        math.exp(np.clip(point[1], *_LOG_STRENGTHS)),
        design.columns[order],
        point[2:][order],
        uncertainty[order],
        (squares / determined)[group][order],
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
        step = 1 / np.sqrt(self.curvature(start))

        def loss(shift: Floats) -> tuple[float, Floats]:
            value, gradient = self._evaluate(start + step * shift)
            return -value, -step * gradient

        found = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=_SEARCH)
        point: Floats = start + step * found.x
        return point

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

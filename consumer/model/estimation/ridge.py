"""Coefficients with normal priors, whose variances are learned for each group of columns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from consumer.model.arrays import Floats, find
from consumer.model.estimation.features import Design, Keys

# The search is scaled so that this gradient is about this many standard errors from the optimum.
_SEARCH: Any = {"gtol": 0.1, "ftol": 0.0, "maxiter": 60, "maxcor": 8}


def _no_keys() -> Keys:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The fitted coefficients of a design.

    columns         ascending column keys, by which `values` and `uncertainty` are indexed
    values          the posterior mean of each coefficient
    uncertainty     its posterior variance
    groups          ascending group keys
    group_variance  the prior variance that each group's coefficients share
    """

    columns: Keys = field(default_factory=_no_keys)
    values: Floats = field(default_factory=partial(np.zeros, 0))
    uncertainty: Floats = field(default_factory=partial(np.zeros, 0))
    groups: Keys = field(default_factory=_no_keys)
    group_variance: Floats = field(default_factory=partial(np.zeros, 0))

    def of(self, columns: Keys, default: Floats | float = 0.0) -> Floats:
        """The coefficients of any columns."""
        return _look_up(self.columns, self.values, columns, default)

    def uncertainty_of(self, columns: Keys, default: Floats | float = 0.0) -> Floats:
        return _look_up(self.columns, self.uncertainty, columns, default)

    def variance_of(self, groups: Keys, default: Floats) -> Floats:
        """The learned prior variances of any groups."""
        return _look_up(self.groups, self.group_variance, groups, default)

    def prior_variance(self, design: Design) -> Floats:
        return self.variance_of(design.groups, design.variances)

    def effects(self, design: Design) -> tuple[Floats, Floats]:
        """What the columns add to each row, and the variance of that."""
        uncertainty = self.uncertainty_of(design.columns, self.prior_variance(design))
        return design.matrix @ self.of(design.columns), design.squares @ uncertainty

    def refitted(self, design: Design, values: Floats, curvature: Floats) -> "Coefficients":
        """With new values and their posterior precision. The group variances take one step.

        That is MacKay's update, with one pseudo-observation of each group's initial variance.
        """
        groups, first, group = np.unique(design.groups, return_index=True, return_inverse=True)
        uncertainty, order = 1 / curvature, np.argsort(design.columns)
        squares = np.bincount(group, (values - design.means) ** 2) + design.variances[first]
        determined = np.bincount(group, 1 - uncertainty / self.prior_variance(design)) + 1
        return Coefficients(
            design.columns[order], values[order], uncertainty[order], groups, squares / determined
        )


def maximise(
    evaluate: Callable[[Floats], tuple[float, Floats]], start: Floats, curvature: Floats
) -> Floats:
    """The maximum of a function that returns its value and gradient, given its rough curvature."""
    step = 1 / np.sqrt(curvature)

    def loss(shift: Floats) -> tuple[float, Floats]:
        value, gradient = evaluate(start + step * shift)
        return -value, -step * gradient

    found = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=_SEARCH)
    point: Floats = start + step * found.x
    return point


def _look_up(keys: Keys, values: Floats, wanted: Keys, default: Floats | float) -> Floats:
    at, known = find(keys, wanted)
    return np.where(known, values.take(at, mode="clip") if len(values) else 0.0, default)
